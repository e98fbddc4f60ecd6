/*
 * One request on its way through the store. core/semantics.h decides what it does, and the
 * functions here carry that out on the item.
 */
#pragma once

#include "memcached/core/semantics.h"
#include "memcached/store/encoding.h"

enum {
    /* The longest value that incr and decr read: one that lies in a single chunk. */
    NUMBER_MAX_BYTES = CHUNK_BYTES
};

struct command {
    struct store_ctx *ctx;
    const struct request *request;
    struct shard *shard; /* locked while the command runs */
    struct key key;
    ref_t ref; /* the key's live item, or 0 */
    struct result *result;
    /* Made before the lock was taken, and NULL unless an encoding is involved. */
    struct stored_value *new_value; /* in place of the request's, or of the joined one */
    const struct value *old_value;  /* the item's, if the command needs it */
};

/* read.c */
enum status command_get(struct command *command);
enum status command_inspect(struct command *command);

/* write.c */
enum status command_set(struct command *command);
enum status command_concat(struct command *command);
enum status command_arith(struct command *command);
enum status command_delete(struct command *command);
/* Carries out a decision. Returns its status, or why the item could not be written. */
enum status command_apply(struct command *command, const struct decision *decision);
/* An item for this key, with everything but its length and chain filled in. */
struct item_spec command_spec(const struct command *command, uint32_t client_flags);
/* Makes an item as item_create does, and puts it in the place of the command's. */
enum status command_write(struct command *command, const struct item_spec *spec, const char *tail,
                          uint32_t expiry);

/* Gives an absent key an item of an earlier process, in this state and on no list. The shard's
 * `last_cas` must be above 0. False if there is no memory for it. */
bool command_restore(struct command *command, struct item_spec *spec, const char *tail,
                     const struct item_state *state);

static inline struct item *command_item(const struct command *command)
{
    return shard_item(command->shard, command->ref);
}

/* A cas number that a restart with other shards and tenants can give the item again, at no cost in
 * memory. In place of the shard's number, it has all the bits of the hash that could choose one. */
static inline uint64_t lasting_cas(const struct key *key, uint64_t count)
{
    return count * SHARDS_MAX + ((key->hash ^ keyspace_salt(key->keyspace)) >> 16) % SHARDS_MAX;
}

/* Shards count by themselves, and interleave their numbers so that no two items of a keyspace have
 * the same. */
static inline uint64_t command_counted_cas(const struct command *command)
{
    const struct store *store = command->ctx->store;
    const uint64_t count = shard_cas_of(command->shard, command_item(command));
    return store->has_lasting_cas ? lasting_cas(&command->key, count)
                                  : count * store->shard_count + command->shard->number;
}

static inline uint64_t command_cas(const struct command *command)
{
    const struct item *item = command_item(command);
    return item->has_own_cas ? item_own_cas(item) : command_counted_cas(command);
}

/* The key must be present. */
static ALWAYS_INLINE struct item_state command_state(const struct command *command)
{
    const struct item *item = command_item(command);
    return (struct item_state){
        .cas = command_cas(command),
        .expiry = item->expiry,
        .client_flags = item_client_flags(item),
        .length = item_length(item),
        .fetched = item->fetched,
        .stale = item->stale,
        .token_taken = item->token_taken,
        .key_in_base64 = item->key_in_base64,
    };
}

static inline void command_set_expiry(const struct command *command, uint32_t expiry)
{
    command_item(command)->expiry = expiry;
    if (expiry == 0)
        return;
    shard_note_expiry(command->shard, command->ref, expiry);
    atomic_bool *has_expiries = &command->ctx->store->has_expiries[command->key.keyspace];
    if (!atomic_load_explicit(has_expiries, memory_order_relaxed))
        atomic_store_explicit(has_expiries, true, memory_order_relaxed);
}

/* Takes the item from state `old` to `state`, with no new value. Each field is compared first, so
 * that the compiler drops those that the command in hand never changes. */
static inline void command_update(const struct command *command, const struct item_state *old,
                                  const struct item_state *state)
{
    struct item *item = command_item(command);
    if (state->fetched != old->fetched)
        item->fetched = state->fetched;
    if (state->stale != old->stale)
        item->stale = state->stale;
    if (state->token_taken != old->token_taken)
        item->token_taken = state->token_taken;
    if (state->key_in_base64 != old->key_in_base64)
        item->key_in_base64 = state->key_in_base64;
    if (state->expiry != old->expiry)
        command_set_expiry(command, state->expiry);
}

static inline void command_remove(struct command *command)
{
    store_remove(command->ctx, command->shard, command->key.hash, command->ref);
    command->ref = 0;
}
