#include "memcached/core/semantics.h"
#include "memcached/store/command.h"
#include "memcached/store/index_overflow.h"

struct item_spec command_spec(const struct command *command, uint32_t client_flags)
{
    return (struct item_spec){
        .key = command->key.bytes,
        .key_length = command->key.length,
        .keyspace = command->key.keyspace,
        .client_flags = client_flags,
    };
}

static enum status allow(const struct command *command, const struct item_spec *spec)
{
    return command->ctx->store->evictor->allow(command->ctx, item_spec_dims(spec));
}

static bool add_to_index(const struct command *command, ref_t ref)
{
    struct shard *shard = command->shard;
    const uint64_t hash = command->key.hash;
    if (shard->index.is_stuck)
        index_unblock_resize(command->ctx, shard);
    while (!index_insert(&shard->index, hash, ref))
        if (!index_evict_excess(command->ctx, shard, hash >> 32))
            return false;
    shard->items_in[command->key.keyspace]++;
    return true;
}

/* Makes a new item the command's, and leaves the old one to the caller. */
static bool take_new_slot(struct command *command, const struct item_spec *spec, const char *rest)
{
    struct shard *shard = command->shard;
    const ref_t ref = item_create(&shard->slab, spec, rest);
    if (ref == 0)
        return false;
    if (command->ref != 0) {
        index_replace(&shard->index, command->key.hash, command->ref, ref);
    } else if (!add_to_index(command, ref)) {
        item_destroy(&shard->slab, ref);
        return false;
    }
    command->ref = ref;
    command->ctx->used += item_footprint(item_spec_dims(spec));
    return true;
}

static enum status install(struct command *command, const struct item_spec *spec, const char *rest,
                           uint32_t expiry)
{
    struct store_ctx *ctx = command->ctx;
    struct shard *shard = command->shard;
    const ref_t replaced = command->ref;
    /* A new slot means a cache miss on each of the item's neighbours on its lists. */
    const bool is_in_place = replaced != 0 && item_overwrite(command_item(command), spec, rest);
    if (!is_in_place && !take_new_slot(command, spec, rest))
        return STATUS_NO_MEMORY;

    shard_renew_cas(shard, command_item(command));
    shard_set_expiry(shard, command_item(command), expiry);
    command->result->cas = command_cas(command);
    ctx->needs_eviction = true;
    ctx->store->evictor->written(ctx, shard, command->ref, replaced);
    if (replaced != 0 && !is_in_place) {
        ctx->used -= item_footprint(item_dims_of(shard_item(shard, replaced)));
        item_destroy(&shard->slab, replaced);
    }
    return STATUS_OK;
}

enum status command_write(struct command *command, const struct item_spec *spec, const char *rest,
                          uint32_t expiry)
{
    const enum status allowed = allow(command, spec);
    return allowed == STATUS_OK ? install(command, spec, rest, expiry) : allowed;
}

static inline struct item_spec spec_of_request(const struct command *command)
{
    const struct request *request = command->request;
    struct item_spec spec = command_spec(command, request->client_flags);
    spec.chain = request->chain;
    spec.length = (uint32_t)chain_bytes(request->chain) + request->value_tail.length;
    return spec;
}

/* A value with an outdated cas number may still be better than none, if it is known to be stale. */
static enum status store_as_stale(struct command *command, const struct item_spec *spec)
{
    const struct item *old = command_item(command);
    const bool token_taken = old->token_taken;
    const enum status status =
        install(command, spec, command->request->value_tail.bytes, old->expiry);
    if (status == STATUS_OK) {
        command_item(command)->stale = true;
        command_item(command)->token_taken = token_taken;
    }
    return status;
}

static enum status store_if_wanted(struct command *command, const struct item_spec *spec)
{
    const struct request *request = command->request;
    const bool present = command->ref != 0;
    if (command_has_flag(command, REQ_CAS)) {
        if (!present)
            return STATUS_NOT_FOUND;
        const bool outdated = request->cas != 0 && request->cas < command_cas(command);
        if (outdated && command_has_flag(command, REQ_INVALIDATE))
            return store_as_stale(command, spec);
        if (command_cas_differs(command))
            return STATUS_EXISTS;
    }
    if (request->op == (present ? OP_ADD : OP_REPLACE))
        return STATUS_NOT_STORED;
    return install(command, spec, request->value_tail.bytes,
                   store_expiry(command->ctx, request->ttl));
}

enum status command_store(struct command *command)
{
    const struct item_spec spec = spec_of_request(command);
    enum status status = allow(command, &spec);
    if (status == STATUS_OK)
        status = store_if_wanted(command, &spec);
    if (status == STATUS_OK && command_has_flag(command, REQ_BASE64))
        command_item(command)->key_in_base64 = true;

    /* The client has moved on to a new value, so the old one must not be served. */
    const bool refused = status == STATUS_TOO_LARGE || status == STATUS_NO_MEMORY;
    if (refused && command->ref != 0 && command->request->op == OP_SET &&
        !command_has_flag(command, REQ_CAS))
        command_remove(command);
    return status;
}

/* Fills a new value front to back: its chain, then a buffer for the rest. */
struct filler {
    struct chain_cursor chain;
    uint32_t rest_length;
    char rest[PAGE_BYTES];
};

static void fill_bytes(struct filler *filler, const char *bytes, size_t length)
{
    const size_t chained = chain_write(&filler->chain, bytes, length);
    if (length > chained)
        memcpy(filler->rest + filler->rest_length, bytes + chained, length - chained);
    filler->rest_length += (uint32_t)(length - chained);
}

static void fill_value(struct filler *filler, struct chain chain, const struct span *spans,
                       size_t span_count)
{
    struct iovec run;
    for (struct chain_cursor from = chain_start(chain); chain_vectors(&from, &run, 1) > 0;
         chain_advance(&from, run.iov_len))
        fill_bytes(filler, run.iov_base, run.iov_len);
    for (size_t i = 0; i < span_count; i++)
        fill_bytes(filler, spans[i].bytes, spans[i].length);
}

static enum status install_joined(struct command *command, struct item_spec *spec,
                                  const struct result *old)
{
    const struct request *request = command->request;
    if (!chain_create(command->shard->slab.pool, spec->length / PAGE_BYTES, &spec->chain))
        return STATUS_NO_MEMORY;
    struct filler filler;
    filler.chain = chain_start(spec->chain);
    filler.rest_length = 0;
    if (request->op == OP_PREPEND)
        fill_value(&filler, request->chain, &request->value_tail, 1);
    fill_value(&filler, old->chain, old->spans, old->span_count);
    if (request->op == OP_APPEND)
        fill_value(&filler, request->chain, &request->value_tail, 1);

    const enum status status = install(command, spec, filler.rest, command_item(command)->expiry);
    chain_release(spec->chain);
    return status;
}

enum status command_concatenate(struct command *command)
{
    const struct item_spec addition = spec_of_request(command);
    const enum status allowed = allow(command, &addition);
    if (allowed != STATUS_OK)
        return allowed;
    if (command->ref == 0)
        return STATUS_NOT_STORED;
    if (command_cas_differs(command))
        return STATUS_EXISTS;

    struct result old;
    item_read(&command->shard->slab, command_item(command), &old);
    const uint64_t length = (uint64_t)old.length + addition.length;
    if (exceeds_item_max(command->key.length, old.client_flags, length,
                         command->ctx->store->item_max))
        return STATUS_NOT_STORED;
    struct item_spec spec = command_spec(command, old.client_flags);
    spec.length = (uint32_t)length;
    /* memcached calls the addition too large, but does not store a sum that is. */
    if (allow(command, &spec) != STATUS_OK)
        return STATUS_NOT_STORED;
    return install_joined(command, &spec, &old);
}

enum status command_delete(struct command *command)
{
    if (command->ref == 0)
        return STATUS_NOT_FOUND;
    const bool conditional = command->request->op == OP_DELETE;
    if (conditional && command_cas_differs(command))
        return STATUS_EXISTS;
    if (!conditional || !command_has_flag(command, REQ_INVALIDATE)) {
        command_remove(command);
        return STATUS_OK;
    }

    struct item *item = command_item(command);
    if (command_has_flag(command, REQ_TOUCH))
        shard_set_expiry(command->shard, item, store_expiry(command->ctx, command->request->ttl));
    item->stale = true;
    item->token_taken = false;
    shard_renew_cas(command->shard, item);
    return STATUS_OK;
}
