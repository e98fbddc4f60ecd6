/*
 * A value comes back under the number that it had, and its keys refer to it again, whichever of
 * them are loaded. Only the keys of a tenant whose group has changed are stored as new writes would
 * be.
 */
#include "patches/sharing/state/shared_values.h"

#include "memcached/store/compact.h"
#include "patches/dedup/shared_value.h"

/* Otherwise it goes in its key's record, and comes back in the group of that key's one tenant. */
static bool has_record(struct shared_value value, const struct item *key)
{
    return *shared_value_references(value) > 1 || key->is_shared;
}

/* No worker is running, so the value needs no lock. */
static struct shared_value value_of(struct store *store, struct span reference)
{
    const struct shared_value value = shared_value_lock(store, reference);
    store_unlock(store, value.shard);
    return value;
}

/* A value has no use for these two marks of an item, so they say whether it has been saved, and
 * whether its number is the file's for these bytes. Another value may have taken that number. */
#define IS_SAVED(value) (shared_value_item(value)->stale)
#define IS_FROM_FILE(value) (shared_value_item(value)->fetched)

void shared_values_save(struct store_ctx *ctx, const struct item *item, struct state_writer *writer)
{
    if (!item_is_reference(item))
        return;
    const struct shared_value value = value_of(ctx->store, item_slot_bytes(item));
    if (!has_record(value, item) || IS_SAVED(value))
        return;
    IS_SAVED(value) = true;
    state_begin(writer, STATE_SHARED_VALUE);
    state_put_bytes(writer, (struct span){item_slot_bytes(item).bytes, VALUE_ID_BYTES});
    state_put_number(writer, item->holder.tenant);
    value_save(ctx, &value.shard->slab, shared_value_item(value), writer);
}

bool shared_values_save_reference(struct store_ctx *ctx, const struct item *item,
                                  struct state_writer *writer)
{
    if (!item_is_reference(item) || !has_record(value_of(ctx->store, item_slot_bytes(item)), item))
        return false;
    const struct span reference = item_slot_bytes(item);
    state_put_number(writer, FORM_REFERENCE);
    state_put_bytes(writer, (struct span){reference.bytes, VALUE_ID_BYTES});
    state_put_bytes(writer, reference_end(reference));
    state_end(writer);
    return true;
}

static bool get_id(struct state_record *record, char id[VALUE_ID_BYTES])
{
    const struct span bytes = state_get_bytes(record, VALUE_ID_BYTES);
    if (bytes.length != VALUE_ID_BYTES)
        return state_fail_damaged(record->reader);
    span_put(id, bytes);
    return true;
}

/* The tenant whose dictionary may compress the value again, if its own has gone. */
static unsigned tenant_for(const struct loader *loader, const struct loaded_tenant *saved)
{
    const struct cache *cache = loader->cache;
    if (saved->list != NULL && loader->keeps_group[saved->number])
        return saved->number;
    unsigned tenant = cache->accounts.tenant_end - 1;
    while (tenant > 0 && cache->dedup.groups[tenant] != saved->group)
        tenant--;
    return tenant;
}

void shared_values_load(struct loader *loader, struct state_record *record)
{
    struct cache *cache = loader->cache;
    struct store_ctx *ctx = &loader->ctx->store_ctx;
    char id[VALUE_ID_BYTES];
    if (!get_id(record, id))
        return;
    ctx->tenant = tenant_for(loader, &loader->tenants[state_get_number(record, TENANTS_MAX - 1)]);
    struct error error;
    if (!dedup_open(&cache->dedup, &cache->store, &error) ||
        buffer_reserve(&loader->kept_values, sizeof id) == NULL) {
        state_fail(loader->reader, "out of memory");
        return;
    }
    struct stored_value value;
    if (value_load_unshared(loader, record, &value) != VALUE_LOADED)
        return;
    const struct span reference = {id, sizeof id};
    if (dedup_restore(ctx, reference, &value)) {
        IS_FROM_FILE(value_of(ctx->store, reference)) = true;
        buffer_append(&loader->kept_values, id, sizeof id);
    }
    stored_value_close(ctx, &value);
    shared_values_make_room(loader);
    store_enforce_limits(ctx);
}

static enum value_outcome store_anew(struct store_ctx *ctx, struct stored_value *reference)
{
    struct stored_value plain;
    ctx->store->deduplicator->fetch(ctx, reference->bytes.value.tail, &plain);
    stored_value_close(ctx, reference);
    const bool is_decoded = encoding_decode(ctx, &plain);
    if (is_decoded && !encoding_encode(ctx, plain.bytes.value, reference))
        stored_value_open_plain(reference, plain.bytes.value);
    stored_value_close(ctx, &plain);
    return is_decoded ? VALUE_LOADED : VALUE_LOST;
}

enum value_outcome shared_values_load_reference(struct loader *loader, struct state_record *record,
                                                struct stored_value *out)
{
    struct store_ctx *ctx = &loader->ctx->store_ctx;
    char id[VALUE_ID_BYTES];
    if (!get_id(record, id) || ctx->store->deduplicator == NULL)
        return VALUE_LOST;
    const struct span end = state_get_bytes(record, REFERENCE_END_MAX);
    const struct shared_value value = value_of(ctx->store, (struct span){id, sizeof id});
    if (value.ref == 0 || !IS_FROM_FILE(value) || loader->reader->has_failed ||
        *shared_value_references(value) == VALUE_REFERENCES_MAX)
        return VALUE_LOST;

    char bytes[REFERENCE_MAX_BYTES];
    const struct span reference = reference_to_value(bytes, shared_value_item(value), end);
    if (reference.length == 0) {
        state_fail_damaged(loader->reader);
        return VALUE_LOST;
    }
    ++*shared_value_references(value);
    stored_value_open_plain(out, (struct value){.tail = reference});
    out->encoding = (struct encoding){.length = item_length(shared_value_item(value)) + end.length,
                                      .kind = ENCODING_REFERENCE};
    return loader->keeps_group[ctx->tenant] ? VALUE_LOADED : store_anew(ctx, out);
}

static void release_oldest(struct loader *loader)
{
    struct store_ctx *ctx = &loader->ctx->store_ctx;
    ctx->store->deduplicator->release(
        ctx, (struct span){buffer_data(&loader->kept_values), VALUE_ID_BYTES});
    buffer_consume(&loader->kept_values, VALUE_ID_BYTES);
}

/* The newest is spared, since its first key is next. */
void shared_values_make_room(struct loader *loader)
{
    while (buffer_length(&loader->kept_values) > VALUE_ID_BYTES &&
           memory_is_exceeded(&loader->ctx->store_ctx))
        release_oldest(loader);
}

void shared_values_finish(struct loader *loader)
{
    while (buffer_length(&loader->kept_values) > 0)
        release_oldest(loader);
    buffer_reset(&loader->kept_values, 0);
}
