/* One request on its way through the store. Each verb's meaning is written once, for all protocols.
 */
#pragma once

#include "memcached/store/store.h"

struct command {
    struct store_ctx *ctx;
    const struct request *request;
    struct shard *shard; /* locked while a verb runs */
    struct key key;
    ref_t ref; /* the key's live item, or 0 */
    struct result *result;
};

/* read.c */
enum status command_get(struct command *command);
enum status command_inspect(struct command *command);

/* write.c */
enum status command_store(struct command *command);
enum status command_concatenate(struct command *command);
enum status command_delete(struct command *command);
/* An item for this key, with everything but its length and chain filled in. */
struct item_spec command_spec(const struct command *command, uint32_t client_flags);
/* Makes an item as item_create does and puts it in the place of the command's. */
enum status command_write(struct command *command, const struct item_spec *spec, const char *rest,
                          uint32_t expiry);

/* count.c */
enum status command_count(struct command *command);

static inline bool command_has_flag(const struct command *command, enum request_flag ask)
{
    return (command->request->flags & ask) != 0;
}

static inline bool command_touches(const struct command *command)
{
    return command_has_flag(command, REQ_TOUCH) &&
           !(command_has_flag(command, REQ_VIVIFY_LAST) && (command->result->flags & RES_CREATED));
}

static inline struct item *command_item(const struct command *command)
{
    return shard_item(command->shard, command->ref);
}

/* Shards count by themselves, and interleave their numbers so that no two items have the same. */
static inline uint64_t command_cas(const struct command *command)
{
    return shard_cas_of(command->shard, command_item(command)) * command->ctx->store->shard_count +
           command->shard->number;
}

static inline bool command_cas_differs(const struct command *command)
{
    return command_has_flag(command, REQ_CAS) && command->request->cas != command_cas(command);
}

static inline int64_t command_ttl(const struct command *command, uint32_t expiry)
{
    return expiry == 0 ? -1 : (int64_t)expiry - command->ctx->now;
}

static inline void command_remove(struct command *command)
{
    store_remove(command->ctx, command->shard, command->key.hash, command->ref);
    command->ref = 0;
}
