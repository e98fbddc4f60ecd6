/* Runs a batch of requests, each under its shard's lock. */
#include "memcached/store/command.h"
#include "memcached/store/prefetch.h"

static void find_live_item(struct command *command)
{
    command->ref = index_find(&command->shard->index, &command->key);
    if (command->ref == 0 || !store_is_dead(command->ctx, command->shard, command_item(command)))
        return;
    const bool flushed = shard_has_flushed(command->shard, command_item(command));
    command->result->flags |= flushed ? RES_WAS_FLUSHED : RES_WAS_EXPIRED;
    command_remove(command);
}

static enum status add(struct command *command)
{
    const enum status status = command_set(command);
    if (status == STATUS_NOT_STORED && command->ref != 0)
        command->ctx->store->evictor->add_refused(command->ctx, command->shard, command->ref);
    return status;
}

static enum status run_op(struct command *command)
{
    switch ((enum op)command->request->op) {
    case OP_GET:
    case OP_TOUCH:
        return command_get(command);
    case OP_DEBUG:
        return command_inspect(command);
    case OP_ADD:
        return add(command);
    case OP_SET:
    case OP_REPLACE:
        return command_set(command);
    case OP_APPEND:
    case OP_PREPEND:
        return command_concat(command);
    case OP_INCR:
    case OP_DECR:
        return command_arith(command);
    case OP_DELETE:
    case OP_UNLINK:
        return command_delete(command);
    }
    __builtin_unreachable();
}

static void execute_one(struct store_ctx *ctx, struct batch *batch, size_t index, struct key key)
{
    struct result result;
    result.flags = 0;
    struct command command = {
        ctx, &batch->requests[index], store_shard(ctx->store, key.hash), key, 0, &result,
    };
    ctx->request = command.request;
    ctx->tenant = command.request->tenant;
    ctx->hash = key.hash;
    ctx->atime++;

    store_lock(command.shard);
    find_live_item(&command);
    result.status = run_op(&command);
    /* A value can be read only under the lock. A write is answered after the evictions that it
     * causes, since they may take the item itself. */
    const bool answer_now = command.request->op == OP_GET;
    if (answer_now)
        batch->on_result(batch, index, &result);
    /* A time to live that is already over leaves nothing, and so evicts nothing. */
    if (command.ref != 0 && store_has_expired(ctx, command_item(&command)->expiry))
        command_remove(&command);
    store_unlock(ctx->store, command.shard);

    if (ctx->needs_eviction && !store_enforce_limits(ctx))
        result.status = STATUS_NO_MEMORY;
    if (!answer_now)
        batch->on_result(batch, index, &result);
}

void store_execute(struct backend_ctx *base, struct batch *batch)
{
    struct store_ctx *ctx = store_ctx_of(base);
    const struct store *store = ctx->store;
    const size_t count = batch->count;
    struct key keys[BATCH_MAX];
    for (size_t i = 0; i < count; i++) {
        const struct request *request = &batch->requests[i];
        keys[i] = key_make(&store->hasher, request->key, request->key_length,
                           store->keyspace_of[request->tenant]);
    }
    if (count == 0)
        return;
    struct prefetcher prefetcher;
    prefetch_start(&prefetcher, store, keys, batch->requests, count);
    store_tick(ctx);
    ctx->throttle_ns = batch->throttle_ns;
    for (size_t i = 0; i < count; i++) {
        prefetch_ahead(&prefetcher, i);
        execute_one(ctx, batch, i, keys[i]);
    }
    batch->throttle_ns = ctx->throttle_ns;
}
