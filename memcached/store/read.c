#include "memcached/store/command.h"

static uint32_t idle_seconds(const struct command *command)
{
    const struct store_ctx *ctx = command->ctx;
    const uint64_t last_use = ctx->store->evictor->last_use(command->shard, command->ref);
    const int64_t idle = atime_difference(ctx->atime, last_use);
    const uint64_t then = (ctx->atime - (uint64_t)(idle > 0 ? idle : 0)) << ATIME_NS_SHIFT;
    const uint32_t second = (uint32_t)(then / NS_PER_SECOND);
    return ctx->now > second ? ctx->now - second : 0;
}

static inline void describe(const struct command *command)
{
    const struct item *item = command_item(command);
    struct result *result = command->result;
    result->cas = command_cas(command);
    result->ttl = command_ttl(command, item->expiry);
    result->flags |= (item->fetched ? RES_FETCHED : 0) | (item->stale ? RES_STALE : 0);
    if (command_has_flag(command, REQ_DETAILS) || command->request->op == OP_DEBUG) {
        result->flags |= item->token_taken ? RES_TOKEN_TAKEN : 0;
        if (item->key_in_base64 != command_has_flag(command, REQ_BASE64))
            result->flags |= RES_OTHER_KEY_FORM;
    }
    item_read(&command->shard->slab, item, result);
}

/* Of the clients that find an item new, stale or about to expire, the first is to refill it. */
static void offer_token(const struct command *command, uint32_t expiry)
{
    struct item *item = command_item(command);
    if (item->token_taken)
        return;
    const bool expires_soon = command_has_flag(command, REQ_RECACHE) && expiry != 0 &&
                              expiry < store_expiry(command->ctx, command->request->recache_ttl);
    if (item->stale || expires_soon || (command->result->flags & RES_CREATED) != 0) {
        item->token_taken = true;
        command->result->flags |= RES_TOKEN_WON;
    }
}

static enum status vivify(struct command *command)
{
    const struct item_spec empty = command_spec(command, 0);
    const uint32_t expiry = store_expiry(command->ctx, command->request->vivify_ttl);
    if (command_write(command, &empty, "", expiry) != STATUS_OK)
        return STATUS_NOT_FOUND;
    command->result->flags |= RES_CREATED;
    command->result->idle_seconds = 0;
    return STATUS_OK;
}

static enum status reach_item(struct command *command)
{
    const struct evictor_ops *evictor = command->ctx->store->evictor;
    const bool is_touch = command->request->op == OP_TOUCH;
    if (command->ref == 0) {
        if (!is_touch)
            evictor->miss(command->ctx);
        return command_has_flag(command, REQ_VIVIFY) ? vivify(command) : STATUS_NOT_FOUND;
    }
    command->result->idle_seconds =
        command_has_flag(command, REQ_DETAILS) ? idle_seconds(command) : 0;
    const enum use read = command_has_flag(command, REQ_NO_BUMP) ? USE_PEEK : USE_READ;
    return evictor->use(command->ctx, command->shard, command->ref, is_touch ? USE_TOUCH : read)
               ? STATUS_OK
               : STATUS_NOT_FOUND;
}

enum status command_get(struct command *command)
{
    if (reach_item(command) != STATUS_OK)
        return STATUS_NOT_FOUND;
    struct item *item = command_item(command);
    const uint32_t old_expiry = item->expiry;
    describe(command);
    if (command->request->op == OP_TOUCH || command_touches(command))
        shard_set_expiry(command->shard, item, store_expiry(command->ctx, command->request->ttl));
    if (command_has_flag(command, REQ_TOKEN))
        offer_token(command,
                    command_has_flag(command, REQ_RECACHE_FIRST) ? old_expiry : item->expiry);
    if (!command_has_flag(command, REQ_NO_BUMP))
        item->fetched = true;
    return STATUS_OK;
}

enum status command_inspect(struct command *command)
{
    if (command->ref == 0)
        return STATUS_NOT_FOUND;
    describe(command);
    command->result->idle_seconds = idle_seconds(command);
    command->result->footprint = item_footprint(item_dims_of(command_item(command)));
    return STATUS_OK;
}
