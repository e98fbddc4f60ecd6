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
    return command->ctx->store->evictor->allow(command->ctx, item_spec_dims(spec),
                                               command->new_value);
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
    if (replaced != 0 && !is_in_place)
        store_free(ctx, shard, replaced);
    return STATUS_OK;
}

enum status command_write(struct command *command, const struct item_spec *spec, const char *tail,
                          uint32_t expiry)
{
    const enum status allowed = allow(command, spec);
    return allowed == STATUS_OK ? install(command, spec, tail, expiry) : allowed;
}

bool command_restore(struct command *command, struct item_spec *spec, const char *tail,
                     const struct item_state *state)
{
    const uint64_t last = command->shard->last_cas;
    const uint64_t count = state->cas / SHARDS_MAX;
    spec->has_own_cas |= count == 0 || count > last || (last - count) >> ITEM_CAS_BITS != 0 ||
                         lasting_cas(&command->key, count) != state->cas;
    spec->own_cas = state->cas;
    index_keep_reserve(&command->shard->index);
    if (!take_new_slot(command, spec, tail))
        return false;
    command_item(command)->cas = spec->has_own_cas ? last : count;
    command_update(command, &(struct item_state){0}, state);
    return true;
}

static enum status install_new_value(struct command *command, struct item_spec *spec,
                                     uint32_t expiry)
{
    stored_value_describe(command->new_value, spec);
    const enum status status = install(command, spec, command->new_value->bytes.tail, expiry);
    if (status == STATUS_OK)
        stored_value_adopted(command->new_value);
    return status;
}

/* Not inlined, like the next one, to keep their buffers off the stack of a plain set. */
static __attribute__((noinline)) enum status write_joined(struct command *command,
                                                          struct item_spec *spec, uint32_t expiry)
{
    if (command->new_value != NULL)
        stored_value_describe(command->new_value, spec);
    /* memcached calls an addition too large, but says of a sum that it was not stored. */
    if (allow(command, spec) != STATUS_OK)
        return STATUS_NOT_STORED;
    if (command->new_value != NULL)
        return install_new_value(command, spec, expiry);

    const bool prepends = command->request->op == OP_PREPEND;
    struct value_buffer joined;
    if (!value_buffer_open(&joined, command->shard->slab.pool, spec->length))
        return STATUS_NO_MEMORY;
    struct result old;
    item_read(&command->shard->slab, command_item(command), &old);
    if (prepends)
        value_buffer_write_value(&joined, request_value(command->request));
    value_buffer_write_value(&joined, (struct value){.chain = old.chain});
    for (uint32_t i = 0; i < old.span_count; i++)
        value_buffer_write(&joined, old.spans[i]);
    if (!prepends)
        value_buffer_write_value(&joined, request_value(command->request));

    spec->chain = joined.value.chain;
    const enum status status = install(command, spec, joined.tail, expiry);
    value_buffer_close(&joined);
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
    spec.has_own_cas = decision->has_own_cas;
    spec.own_cas = decision->item.cas;
    switch (decision->value) {
    case VALUE_OF_REQUEST: /* allow_request_value has passed it */
        if (command->new_value != NULL)
            return install_new_value(command, &spec, expiry);
        spec.chain = command->request->chain;
        return install(command, &spec, command->request->value_tail.bytes, expiry);
    case VALUE_EMPTY:
        return command_write(command, &spec, "", expiry);
    case VALUE_APPENDED:
    case VALUE_PREPENDED:
        return write_joined(command, &spec, expiry);
    case VALUE_NUMBER:
        return write_number(command, &spec, *decision);
    }
    __builtin_unreachable();
}

static void renew_cas(const struct command *command, const struct decision *decision)
{
    struct item *item = command_item(command);
    shard_renew_cas(command->shard, item);
    if (item->has_own_cas)
        item_set_own_cas(item,
                         decision->has_own_cas ? decision->item.cas : command_counted_cas(command));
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
            renew_cas(command, decision);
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
    if (command->new_value != NULL)
        stored_value_describe(command->new_value, &spec);
    spec.has_own_cas = request_has(command->request, REQ_OWN_CAS);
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
    const enum status allowed =
        command->new_value == NULL ? allow_request_value(command) : STATUS_OK;
    if (allowed != STATUS_OK)
        return allowed;
    struct item_state old;
    const struct decision decision =
        semantics_concat(command->request, old_state(command, &old), command->ctx->store->item_max,
                         command->ctx->now, command->result);
    return command_apply(command, &decision);
}

/* A longer value than NUMBER_MAX_BYTES is taken for no number, and so given as empty. */
static struct span number_text(const struct command *command)
{
    const struct span none = {"", 0};
    if (command->ref == 0 || item_length(command_item(command)) > NUMBER_MAX_BYTES)
        return none;
    if (command->old_value != NULL)
        return command->old_value->tail;
    struct result old;
    item_read(&command->shard->slab, command_item(command), &old);
    return old.spans[0];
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
    struct decision decision = semantics_delete(command->request, old_state(command, &old),
                                                command->ctx->now, command->result);
    /* To gain room for its own cas number, the item is written again with nothing appended. */
    if (decision.action == ACTION_RENEW && decision.has_own_cas &&
        !command_item(command)->has_own_cas) {
        decision.action = ACTION_STORE;
        decision.value = VALUE_APPENDED;
    }
    /* If there is no room to write it, the item must still not be served as it was. */
    if (command_apply(command, &decision) != decision.status)
        command_remove(command);
    return decision.status;
}
