/*
 * A dictionary goes back to its tenant, and a frame comes back as it is. But the configuration may
 * have changed, so that the dictionary's tenant is gone, or no longer shares with the frame's. Only
 * then is the value expanded, and stored as a new write would be.
 */
#include "patches/sharing/state/dictionaries.h"

#include <sys/mman.h>

#include "patches/compress/frame.h"
#include "patches/sharing/maintain.h"
#include "patches/sharing/tenant_table.h"

enum {
    NUMBERS = TENANTS_MAX * LEARNER_SLOTS
};

struct loaded_dictionary {
    uint16_t number;             /* the one that it has now, or 0 if it has no tenant */
    struct dictionary ownerless; /* in that case */
};

struct loaded_dictionaries {
    struct coder coder;
    struct loaded_dictionary by_saved_number[NUMBERS];
};

/* The thread that trains may still add one, but no item will have that. */
static void save_tenant(const struct cache *cache, unsigned tenant, struct learner *learner,
                        struct state_writer *writer)
{
    const unsigned current = learner_begin_write(learner);
    for (unsigned slot = 1; slot < LEARNER_SLOTS; slot++) {
        if (!learner_has(learner, slot))
            continue;
        state_begin(writer, STATE_DICTIONARY);
        state_put_number(writer, dictionary_number(tenant, slot));
        state_put_number(writer, slot == current);
        state_put_number(writer, cache->store.keyspace_of[tenant]);
        state_put_number(writer, cache->dedup.groups[tenant]);
        state_put_bytes(writer, learner_dictionary(learner, slot)->bytes);
        state_end(writer);
    }
    learner_end_write(learner, current);
}

void dictionaries_save(const struct cache *cache, struct state_writer *writer)
{
    for (unsigned tenant = 0; cache->compression != NULL && tenant < TENANTS_MAX; tenant++) {
        struct learner *learner = compression_learner(cache->compression, tenant);
        if (learner != NULL)
            save_tenant(cache, tenant, learner, writer);
    }
}

/* Frames must be readable even if no tenant compresses now. */
static bool open_dictionaries(struct loader *loader)
{
    if (loader->dictionaries != NULL)
        return true;
    loader->dictionaries = map_sparse(sizeof *loader->dictionaries);
    return (loader->dictionaries != NULL && coder_open(&loader->dictionaries->coder) &&
            tenant_table_open_compression(loader->cache)) ||
           state_fail(loader->reader, "out of memory");
}

static bool is_loaded(const struct loaded_dictionary *loaded)
{
    return loaded->number != 0 || loaded->ownerless.bytes.length > 0;
}

void dictionaries_load(struct loader *loader, struct state_record *record)
{
    struct cache *cache = loader->cache;
    const unsigned saved = (unsigned)state_get_number(record, NUMBERS - 1);
    const bool was_current = state_get_number(record, 1);
    const struct loaded_keyspace *keyspace =
        &loader->keyspaces[state_get_number(record, KEYSPACES_MAX - 1)];
    const uint64_t group = state_get_number(record, UINT64_MAX);
    const struct span bytes = state_get_bytes(record, DICTIONARY_MAX_BYTES);
    if (loader->reader->has_failed || !open_dictionaries(loader))
        return;
    struct loaded_dictionary *loaded = &loader->dictionaries->by_saved_number[saved];
    if (saved % LEARNER_SLOTS == 0 || is_loaded(loaded) || bytes.length == 0 || loader->items > 0) {
        state_fail_damaged(loader->reader);
        return;
    }
    if (!dictionary_open(&loaded->ownerless, bytes)) {
        state_fail(loader->reader, "a dictionary is damaged, or there is no memory for it");
        return;
    }
    const struct loaded_tenant *tenant = &loader->tenants[saved / LEARNER_SLOTS];
    struct learner *learner =
        tenant->list != NULL ? compression_add_learner(cache->compression, tenant->number) : NULL;
    if (learner == NULL)
        return;
    const bool is_current = was_current && keyspace->exists &&
                            keyspace->number == cache->store.keyspace_of[tenant->number] &&
                            group == cache->dedup.groups[tenant->number];
    loaded->number =
        dictionary_number(tenant->number, learner_restore(learner, &loaded->ownerless, is_current));
}

static bool may_use(const struct cache *cache, unsigned tenant, unsigned owner)
{
    const uint64_t *groups = cache->dedup.groups;
    return cache->store.keyspace_of[tenant] == cache->store.keyspace_of[owner] ||
           (groups[tenant] != 0 && groups[tenant] == groups[owner]);
}

static bool store_anew(struct loader *loader, const struct loaded_dictionary *loaded,
                       uint32_t length, struct stored_value *frame)
{
    struct store_ctx *ctx = &loader->ctx->store_ctx;
    const struct dictionary *dictionary =
        loaded->number != 0 ? compression_dictionary(loader->cache->compression, loaded->number)
                            : &loaded->ownerless;
    struct value_buffer plain;
    const bool is_expanded = value_buffer_open(&plain, &ctx->store->pool, length) &&
                             (frame_expand(&loader->dictionaries->coder, dictionary,
                                           frame->bytes.value, length, &plain) ||
                              state_fail_damaged(loader->reader));
    stored_value_close(ctx, frame);
    if (is_expanded && !encoding_compress(ctx, plain.value, frame))
        stored_value_open_plain(frame, plain.value);
    value_buffer_close(&plain);
    return is_expanded;
}

bool dictionaries_restore_frame(struct loader *loader, struct stored_value *frame)
{
    struct store_ctx *ctx = &loader->ctx->store_ctx;
    struct encoding encoding = frame->encoding;
    frame->encoding.kind = ENCODING_NONE; /* it holds no reference yet */
    const struct loaded_dictionary *loaded =
        open_dictionaries(loader) && encoding.dictionary < NUMBERS
            ? &loader->dictionaries->by_saved_number[encoding.dictionary]
            : NULL;
    if (loaded == NULL || (encoding.dictionary != 0 && !is_loaded(loaded)) ||
        value_length(frame->bytes.value) >= encoding.length) {
        stored_value_close(ctx, frame);
        return state_fail_damaged(loader->reader);
    }
    if (encoding.dictionary != 0 &&
        (loaded->number == 0 ||
         !may_use(loader->cache, ctx->tenant, loaded->number / LEARNER_SLOTS)))
        return store_anew(loader, loaded, encoding.length, frame);
    encoding.dictionary = loaded->number;
    ctx->store->compressor->retain(ctx, encoding);
    frame->encoding = encoding;
    return true;
}

void dictionaries_finish(struct loader *loader)
{
    struct loaded_dictionaries *dictionaries = loader->dictionaries;
    if (dictionaries == NULL)
        return;
    for (unsigned saved = 0; saved < NUMBERS; saved++)
        if (dictionaries->by_saved_number[saved].ownerless.bytes.length > 0)
            dictionary_close(&dictionaries->by_saved_number[saved].ownerless);
    coder_close(&dictionaries->coder);
    munmap(dictionaries, sizeof *dictionaries);
    cache_maintain_dictionaries(loader->ctx);
    store_enforce_limits(&loader->ctx->store_ctx);
}
