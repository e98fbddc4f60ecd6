/* The commands that write or remove an item. */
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
static bool take_new_slot(struct command *command, const struct item_spec *spec, const char *tail)
{
    struct shard *shard = command->shard;
    const ref_t ref = item_create(&shard->slab, spec, tail);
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

static enum status install(struct command *command, const struct item_spec *spec, const char *tail,
                           uint32_t expiry)
{
    struct store_ctx *ctx = command->ctx;
    struct shard *shard = command->shard;
    const ref_t replaced = command->ref;
    /* A new slot means a cache miss on each of the item's neighbours on its lists. */
    const bool is_in_place = replaced != 0 && item_overwrite(command_item(command), spec, tail);
    if (!is_in_place && !take_new_slot(command, spec, tail))
        return STATUS_NO_MEMORY;

    shard_renew_cas(shard, command_item(command));
    command_set_expiry(command, expiry);
    command->result->cas = command_cas(command);
    ctx->needs_eviction = true;
    ctx->store->evictor->written(ctx, shard, command->ref, replaced);
    if (replaced != 0 && !is_in_place) {
        ctx->used -= item_footprint(item_dims_of(shard_item(shard, replaced)));
        item_destroy(&shard->slab, replaced);
    }
    return STATUS_OK;
}

enum status command_write(struct command *command, const struct item_spec *spec, const char *tail,
                          uint32_t expiry)
{
    const enum status allowed = allow(command, spec);
    return allowed == STATUS_OK ? install(command, spec, tail, expiry) : allowed;
}

/* Fills a new value front to back: its chain, then a buffer for the tail. */
struct filler {
    struct chain_cursor chain;
    uint32_t tail_length;
    char tail[PAGE_BYTES];
};

static void fill_bytes(struct filler *filler, const char *bytes, size_t length)
{
    const size_t chained = chain_write(&filler->chain, bytes, length);
    if (length > chained)
        memcpy(filler->tail + filler->tail_length, bytes + chained, length - chained);
    filler->tail_length += (uint32_t)(length - chained);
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

/* Not inlined, like the next one, to keep their buffers off the stack of a plain set. */
static __attribute__((noinline)) enum status
write_joined(struct command *command, struct item_spec *spec, bool prepends, uint32_t expiry)
{
    const struct request *request = command->request;
    /* memcached calls an addition too large, but says of a sum that it was not stored. */
    if (allow(command, spec) != STATUS_OK)
        return STATUS_NOT_STORED;
    if (!chain_create(command->shard->slab.pool, spec->length / PAGE_BYTES, &spec->chain))
        return STATUS_NO_MEMORY;
    struct result old;
    item_read(&command->shard->slab, command_item(command), &old);
    struct filler filler;
    filler.chain = chain_start(spec->chain);
    filler.tail_length = 0;
    if (prepends)
        fill_value(&filler, request->chain, &request->value_tail, 1);
    fill_value(&filler, old.chain, old.spans, old.span_count);
    if (!prepends)
        fill_value(&filler, request->chain, &request->value_tail, 1);

    const enum status status = install(command, spec, filler.tail, expiry);
    chain_release(spec->chain);
    return status;
}

static __attribute__((noinline)) enum status
write_number(struct command *command, const struct item_spec *spec, struct decision decision)
{
    char text[CHUNK_SLOT_BYTES];
    decision_put_number(&decision, text);
    return command_write(command, spec, text, decision.item.expiry);
}

static ALWAYS_INLINE enum status write_value(struct command *command,
                                             const struct decision *decision)
{
    const uint32_t expiry = decision->item.expiry;
    struct item_spec spec = command_spec(command, decision->item.client_flags);
    spec.length = decision->item.length;
    switch (decision->value) {
    case VALUE_OF_REQUEST: /* allow_request_value has passed it */
        spec.chain = command->request->chain;
        return install(command, &spec, command->request->value_tail.bytes, expiry);
    case VALUE_EMPTY:
        return command_write(command, &spec, "", expiry);
    case VALUE_APPENDED:
    case VALUE_PREPENDED:
        return write_joined(command, &spec, decision->value == VALUE_PREPENDED, expiry);
    case VALUE_NUMBER:
        return write_number(command, &spec, *decision);
    }
    __builtin_unreachable();
}

/* Inlined into command_set, where the compiler knows the action and drops the other cases. */
ALWAYS_INLINE enum status command_apply(struct command *command, const struct decision *decision)
{
    if (decision->action == ACTION_STORE) {
        const enum status status = write_value(command, decision);
        if (status != STATUS_OK)
            return status;
        const struct item_state written = {.expiry = decision->item.expiry};
        command_update(command, &written, &decision->item);
    } else if (decision->action == ACTION_REMOVE) {
        command_remove(command);
    } else if (decision->action != ACTION_NONE) {
        const struct item_state old = command_state(command);
        command_update(command, &old, &decision->item);
        if (decision->action == ACTION_RENEW)
            shard_renew_cas(command->shard, command_item(command));
    }
    return decision->status;
}

/* The old item as the semantics take it: `*state`, filled in, or NULL if the key is absent. */
static inline const struct item_state *old_state(const struct command *command,
                                                 struct item_state *state)
{
    if (command->ref == 0)
        return NULL;
    *state = command_state(command);
    return state;
}

/* As on memcached, a value that cannot be held is refused before the key is looked at. */
static inline enum status allow_request_value(const struct command *command)
{
    struct item_spec spec = command_spec(command, command->request->client_flags);
    spec.length = request_value_length(command->request);
    return allow(command, &spec);
}

static ALWAYS_INLINE enum status set(struct command *command, const struct item_state *old)
{
    const struct decision decision = semantics_set(command->request, old, command->ctx->now);
    return command_apply(command, &decision);
}

enum status command_set(struct command *command)
{
    const struct request *request = command->request;
    enum status status = allow_request_value(command);
    /* Most sets are unconditional, and are spared the reading of the old item. */
    struct item_state old;
    if (status == STATUS_OK)
        status = request_is_unconditional(request) ? set(command, NULL)
                                                   : set(command, old_state(command, &old));
    /* The client has moved on to a new value, so the old one must not be served. */
    const bool refused = status == STATUS_TOO_LARGE || status == STATUS_NO_MEMORY;
    if (refused && command->ref != 0 && request_is_unconditional(request))
        command_remove(command);
    return status;
}

enum status command_concat(struct command *command)
{
    const enum status allowed = allow_request_value(command);
    if (allowed != STATUS_OK)
        return allowed;
    struct item_state old;
    const struct decision decision =
        semantics_concat(command->request, old_state(command, &old), command->ctx->store->item_max);
    return command_apply(command, &decision);
}

/* A value too long to lie in one span is taken for no number, and so given as empty. */
static struct span number_text(const struct command *command)
{
    const struct span none = {"", 0};
    if (command->ref == 0)
        return none;
    struct result old;
    item_read(&command->shard->slab, command_item(command), &old);
    return old.spans[0].length == old.length ? old.spans[0] : none;
}

enum status command_arith(struct command *command)
{
    struct item_state old;
    const struct decision decision =
        semantics_arith(command->request, old_state(command, &old), number_text(command),
                        command->ctx->now, command->result);
    return command_apply(command, &decision);
}

enum status command_delete(struct command *command)
{
    struct item_state old;
    const struct decision decision =
        semantics_delete(command->request, old_state(command, &old), command->ctx->now);
    return command_apply(command, &decision);
}
