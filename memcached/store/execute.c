/* Runs a batch of requests, each under its shard's lock. */
#include "memcached/store/command.h"
#include "memcached/store/prefetch.h"

static ALWAYS_INLINE void find_live_item(struct command *command)
{
    command->ref = index_find(&command->shard->index, &command->key);
    if (command->ref == 0 || !store_is_dead(command->ctx, command->shard, command_item(command)))
        return;
    const bool flushed = shard_has_flushed(command->shard, command_item(command));
    command->result->flags |= flushed ? RES_WAS_FLUSHED : RES_WAS_EXPIRED;
    command_remove(command);
}

static bool heeds_add(const struct command *command)
{
    return command->ctx->store->evictor->heeds_add(command->ctx, command->shard, command->ref);
}

static bool has_request_value(const struct command *command)
{
    const struct item *item = command_item(command);
    if (!item->is_encoded)
        return item_has_value(&command->shard->slab, item, command->request);
    return command->old_value != NULL &&
           value_equal(*command->old_value, request_value(command->request));
}

static enum status add(struct command *command)
{
    const enum status status = command_set(command);
    if (status == STATUS_NOT_STORED && command->ref != 0 && heeds_add(command) &&
        has_request_value(command))
        command->ctx->store->evictor->add_refused(command->ctx, command->shard, command->ref);
    return status;
}

static ALWAYS_INLINE enum status run_op(struct command *command)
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

static ALWAYS_INLINE struct command begin(struct store_ctx *ctx, const struct request *request,
                                          struct key key, struct result *result)
{
    result->flags = 0;
    ctx->request = request;
    ctx->tenant = request->tenant;
    ctx->hash = key.hash;
    ctx->atime++;
    return (struct command){
        ctx, request, store_shard(ctx->store, key.hash), key, .result = result,
    };
}

/* A time to live that is already over leaves nothing, and so evicts nothing. */
static ALWAYS_INLINE void remove_if_expired(struct command *command)
{
    if (command->ref != 0 && store_has_expired(command->ctx, command_item(command)->expiry))
        command_remove(command);
}

static ALWAYS_INLINE void unlock(struct command *command)
{
    remove_if_expired(command);
    store_unlock(command->ctx->store, command->shard);
}

/* `next` is the shard of the next key, or NULL. If that is this key's shard too, a read leaves it
 * locked and returns true, so that workers do not hand a popular key's lock to and fro. */
static bool execute_one(struct store_ctx *ctx, struct batch *batch, size_t index, struct key key,
                        bool is_locked, const struct shard *next)
{
    struct result result;
    struct command command = begin(ctx, &batch->requests[index], key, &result);
    if (!is_locked)
        store_lock(command.shard);
    find_live_item(&command);
    result.status = run_op(&command);
    /* A value can be read only under the lock. A write is answered after the evictions that it
     * causes, since they may take the item itself. */
    const bool answer_now = command.request->op == OP_GET;
    if (answer_now)
        batch->on_result(batch, index, &result);
    remove_if_expired(&command);
    if (answer_now && next == command.shard && !ctx->needs_eviction)
        return true;
    store_unlock(ctx->store, command.shard);

    if (ctx->needs_eviction && !store_enforce_limits(ctx))
        result.status = STATUS_NO_MEMORY;
    if (!answer_now)
        batch->on_result(batch, index, &result);
    return false;
}

/* ---- The same for a store with encodings, which does the slow work outside the lock ---- */

static void get_encoded(struct command *command, struct batch *batch, size_t index)
{
    struct result *result = command->result;
    store_lock(command->shard);
    find_live_item(command);
    result->status = command_get(command);
    if (result->status != STATUS_OK || !command_item(command)->is_encoded ||
        !request_has(command->request, REQ_VALUE)) {
        batch->on_result(batch, index, result);
        unlock(command);
        return;
    }
    struct stored_value value;
    encoding_capture(command->ctx, &command->shard->slab, command_item(command), &value);
    unlock(command);
    if (!encoding_decode(command->ctx, &value))
        result->status = STATUS_NO_MEMORY;
    result->chain = value.bytes.value.chain;
    result->spans[0] = value.bytes.value.tail;
    result->span_count = 1;
    batch->on_result(batch, index, result);
    stored_value_close(command->ctx, &value);
}

static bool op_joins(enum op op)
{
    return op == OP_APPEND || op == OP_PREPEND;
}

/* A delete that gives an item its own cas number may append nothing to it: see command_delete. */
static bool request_joins(const struct request *request)
{
    const unsigned flags = request->flags & (REQ_INVALIDATE | REQ_OWN_CAS | REQ_EMPTY);
    return op_joins(request->op) ||
           (request->op == OP_DELETE && flags == (REQ_INVALIDATE | REQ_OWN_CAS));
}

/* Whether the command must have the item's value outside the lock. */
static bool needs_old_value(const struct command *command)
{
    if (command->ref == 0)
        return false;
    const struct store *store = command->ctx->store;
    const struct request *request = command->request;
    const struct item *item = command_item(command);
    if (request_joins(request))
        return (item->is_encoded || store->encodings_of[request->tenant] != 0) &&
               (uint64_t)item_length(item) + request_value_length(request) <= store->item_max;
    if (op_is_arith(request->op))
        return item->is_encoded && item_length(item) <= NUMBER_MAX_BYTES;
    return request->op == OP_ADD && item->is_encoded && heeds_add(command) &&
           item_length(item) == request_value_length(request);
}

/* Makes what an append or prepend is to store. False, with nothing to close, if out of memory. */
static bool join(const struct command *command, struct value old, struct stored_value *out)
{
    struct store_ctx *ctx = command->ctx;
    const struct value added = request_value(command->request);
    const bool prepends = command->request->op == OP_PREPEND;
    struct value_buffer joined;
    if (!value_buffer_open(&joined, &ctx->store->pool, value_length(old) + value_length(added)))
        return false;
    value_buffer_write_value(&joined, prepends ? added : old);
    value_buffer_write_value(&joined, prepends ? old : added);
    if (!encoding_encode(ctx, joined.value, out))
        stored_value_open_plain(out, joined.value);
    value_buffer_close(&joined);
    return true;
}

/* The shard is locked before and after, but not in between. False, with nothing done, if the item
 * has changed meanwhile. */
static bool run_with_old_value(struct command *command)
{
    struct store_ctx *ctx = command->ctx;
    const uint64_t version = shard_cas_of(command->shard, command_item(command));
    const bool joins = request_joins(command->request);
    struct stored_value old;
    struct stored_value joined;
    encoding_capture(ctx, &command->shard->slab, command_item(command), &old);
    store_unlock(ctx->store, command->shard);
    const bool is_ready =
        encoding_decode(ctx, &old) && (!joins || join(command, old.bytes.value, &joined));

    store_lock(command->shard);
    find_live_item(command);
    const bool is_current =
        command->ref != 0 && shard_cas_of(command->shard, command_item(command)) == version;
    if (is_current) {
        struct command ready = *command;
        ready.old_value = &old.bytes.value;
        ready.new_value = joins ? &joined : command->new_value;
        command->result->status = is_ready ? run_op(&ready) : STATUS_NO_MEMORY;
        command->ref = ready.ref;
    }
    if (is_ready && joins)
        stored_value_close(ctx, &joined);
    stored_value_close(ctx, &old);
    return is_current;
}

static void run_encoded(struct command *command)
{
    const struct request *request = command->request;
    struct stored_value encoded;
    if (op_has_value(request->op) && !op_joins(request->op) &&
        encoding_encode(command->ctx, request_value(request), &encoded))
        command->new_value = &encoded;
    store_lock(command->shard);
    find_live_item(command);
    bool has_run = false;
    while (!has_run && needs_old_value(command))
        has_run = run_with_old_value(command);
    if (!has_run)
        command->result->status = run_op(command);
    unlock(command);
    if (command->new_value != NULL)
        stored_value_close(command->ctx, &encoded);
    command->new_value = NULL;
}

/* Not inlined, to keep its buffers off the stack of a store with no encodings. */
static __attribute__((noinline)) void
execute_one_encoded(struct store_ctx *ctx, struct batch *batch, size_t index, struct key key)
{
    struct result result;
    struct command command = begin(ctx, &batch->requests[index], key, &result);
    const bool is_get = command.request->op == OP_GET;
    if (is_get)
        get_encoded(&command, batch, index);
    else
        run_encoded(&command);
    if (ctx->needs_eviction && !store_enforce_limits(ctx))
        result.status = STATUS_NO_MEMORY;
    if (!is_get)
        batch->on_result(batch, index, &result);
}

static void hash_and_prefetch(const struct store *store, const struct request *requests,
                              size_t count, struct key *keys)
{
    for (size_t i = 0; i < count; i++)
        keys[i] = key_make(&store->hasher, requests[i].key, requests[i].key_length,
                           store->keyspace_of[requests[i].tenant]);
    prefetch_batch(store, keys, requests, count);
}

void store_prefetch(struct backend_ctx *base, const struct request *requests, size_t count)
{
    struct key keys[BATCH_MAX];
    hash_and_prefetch(store_ctx_of(base)->store, requests, count, keys);
}

void store_execute(struct backend_ctx *base, struct batch *batch)
{
    struct store_ctx *ctx = store_ctx_of(base);
    const struct store *store = ctx->store;
    const size_t count = batch->count;
    if (count == 0)
        return;
    struct key keys[BATCH_MAX];
    hash_and_prefetch(store, batch->requests, count, keys);
    store_tick(ctx);
    ctx->throttle_ns = batch->throttle_ns;
    if (store->has_encodings) {
        for (size_t i = 0; i < count; i++)
            execute_one_encoded(ctx, batch, i, keys[i]);
    } else {
        bool is_locked = false;
        for (size_t i = 0; i < count; i++)
            is_locked = execute_one(ctx, batch, i, keys[i], is_locked,
                                    i + 1 < count ? store_shard(store, keys[i + 1].hash) : NULL);
    }
    batch->throttle_ns = ctx->throttle_ns;
    store->evictor->executed(ctx, batch->requests, keys, count);
}
