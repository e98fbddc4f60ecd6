/*
 * All of a batch's buckets are fetched at once. Then each key's item is fetched some requests
 * before its turn, and what the item points to some requests later, so that the cache misses
 * overlap one another and the work in between. A key that is not in its first bucket falls one step
 * behind. The steps are taken for a few keys at a time, as a miss in the TLB holds the processor up
 * and only those that come together overlap.
 */
#include "memcached/store/prefetch.h"

#include "memcached/core/semantics.h"
#include "memcached/memory/prefetch_line.h"

/* The sanitizers still check the functions that these call, so those get copies to look at. */
#define RACES_HARMLESSLY __attribute__((no_sanitize("address", "thread")))

enum {
    ITEM_LINES = 3,
    LONE_VALUE_LINES = 17,
    ITEMS_AHEAD = 8,
    LINKS_AHEAD = 4,
    KEYS_AT_A_TIME = 4,
};

RACES_HARMLESSLY const struct bucket *prefetch_bucket(const struct index *index, uint64_t hash)
{
    const uint64_t position = hash >> 32;
    const struct index_table *table =
        position < index->boundary ? &index->successor : &index->table;
    const struct bucket *segment =
        slab_at(index->slab, table->segments[position * table->count >> 32]);
    prefetch_line(&segment[home_of(hash)]);
    return &segment[home_of(hash)];
}

void prefetch_bucket_of(const struct store *store, const struct item *item)
{
    const uint64_t hash = store_hash_of(store, item);
    prefetch_bucket(&store_shard(store, hash)->index, hash);
}

RACES_HARMLESSLY static inline void advance(struct probe *probe, uint8_t tag)
{
    const struct bucket *bucket = probe->bucket;
    _Alignas(16) const struct bucket copy = *bucket;
    const unsigned slots = bucket_match(&copy, tag);
    probe->bucket = NULL;
    if (slots != 0) {
        probe->ref = bucket->refs[__builtin_ctz(slots)];
        const char *item = slab_at(probe->index->slab, probe->ref);
        for (size_t line = 0; line < ITEM_LINES; line++)
            prefetch_line(item + line * CACHE_LINE_BYTES);
    } else if (bucket_overflow(&copy, tag) != 0 || bucket_match(&copy, TAG_EMPTY) == 0) {
        const size_t at =
            (size_t)((const char *)bucket - probe->index->slab->base) % PAGE_BYTES / sizeof *bucket;
        probe->bucket = bucket - at + probe_after((unsigned)at, tag);
        prefetch_line(probe->bucket);
    }
}

/* Whether the item is likely to leave its slot. */
static inline bool displaces(const struct request *write, unsigned short_length)
{
    if (write->op == OP_SET || write->op == OP_REPLACE)
        return short_length == ITEM_LENGTH_FOLLOWS || write->value_tail.length != short_length;
    return write->op == OP_DELETE || write->op == OP_APPEND || write->op == OP_PREPEND;
}

RACES_HARMLESSLY static inline void prefetch_links(const struct probe *probe, bool relinks,
                                                   const struct request *write)
{
    const struct slab *slab = probe->index->slab;
    if (ref_page(slab->zone, probe->ref) + 1 >= slab->pool->page_count)
        return;
    const struct item *item = item_at(slab, probe->ref);
    if (item->is_shared)
        prefetch_line(slab_at(slab, item_shared_ext(item)->nodes));
    if (relinks || (write != NULL && displaces(write, item->short_length))) {
        prefetch_line(slab_at(slab, item->holder.newer));
        prefetch_line(slab_at(slab, item->holder.older));
    }
}

static inline void first_step(struct prefetcher *prefetcher, size_t i)
{
    if (i < prefetcher->count && prefetcher->probes[i].bucket != NULL)
        advance(&prefetcher->probes[i], tag_of(prefetcher->keys[i].hash));
}

static ALWAYS_INLINE void second_step(struct prefetcher *prefetcher, size_t i)
{
    if (i >= prefetcher->count)
        return;
    struct probe *probe = &prefetcher->probes[i];
    const struct key *key = &prefetcher->keys[i];
    const bool writes = prefetcher->requests != NULL && prefetcher->requests[i].op != OP_GET;
    const bool relinks = writes ? prefetcher->writes_relink : prefetcher->reads_relink;
    if (probe->bucket != NULL)
        advance(probe, tag_of(key->hash));
    else if (probe->ref != 0 && (relinks || writes || key->keyspace >= FIRST_SHARED_KEYSPACE))
        prefetch_links(probe, relinks, writes ? &prefetcher->requests[i] : NULL);
}

void prefetch_start(struct prefetcher *prefetcher, const struct store *store,
                    const struct key *keys, const struct request *requests, size_t count)
{
    prefetcher->keys = keys;
    prefetcher->requests = requests;
    prefetcher->count = count;
    prefetcher->reads_relink = store->reads_relink;
    prefetcher->writes_relink = store->writes_relink;
    for (size_t i = 0; i < count; i++) {
        const struct index *index = &store_shard(store, keys[i].hash)->index;
        prefetcher->probes[i] = (struct probe){index, prefetch_bucket(index, keys[i].hash), 0};
    }
    for (size_t i = 0; i < ITEMS_AHEAD; i++)
        first_step(prefetcher, i);
    for (size_t i = 1; i < LINKS_AHEAD; i++)
        second_step(prefetcher, i);
}

/* False if the item is surely no reference. */
RACES_HARMLESSLY static inline bool read_value_id(const struct probe *probe,
                                                  char id[VALUE_ID_BYTES])
{
    const struct slab *slab = probe->index->slab;
    if (probe->ref == 0 || ref_page(slab->zone, probe->ref) + 1 >= slab->pool->page_count)
        return false;
    const struct item *item = item_at(slab, probe->ref);
    const struct item header = *item;
    if (!header.is_encoded || header.short_length == ITEM_LENGTH_FOLLOWS)
        return false;
    const volatile char *bytes = (const char *)item + item_slot_offset(&header);
    for (size_t i = 0; i < VALUE_ID_BYTES; i++)
        id[i] = bytes[i];
    return true;
}

/* Each step is taken for all the keys, since a value is two misses further on than its key. */
void prefetch_shared_values(struct prefetcher *prefetcher, const struct store *store)
{
    struct probe probes[BATCH_MAX];
    uint8_t tags[BATCH_MAX];
    size_t count = 0;
    for (size_t i = ITEMS_AHEAD; i < prefetcher->count; i++)
        first_step(prefetcher, i);
    for (size_t i = 0; i < prefetcher->count; i++) {
        char id[VALUE_ID_BYTES];
        if (!read_value_id(&prefetcher->probes[i], id))
            continue;
        const uint64_t hash = key_make(&store->hasher, id, sizeof id, 0).hash;
        const struct index *index = &store_value_shard(store, hash)->index;
        tags[count] = tag_of(hash);
        probes[count++] = (struct probe){index, prefetch_bucket(index, hash), 0};
    }
    for (size_t i = 0; i < count; i++)
        advance(&probes[i], tags[i]);
    /* A lone key has no other's misses to overlap, so its value's bytes come with their header. */
    if (count == 1 && probes[0].ref != 0) {
        const char *value = slab_at(probes[0].index->slab, probes[0].ref);
        for (size_t line = ITEM_LINES; line < LONE_VALUE_LINES; line++)
            prefetch_line(value + line * CACHE_LINE_BYTES);
    }
}

void prefetch_ahead(struct prefetcher *prefetcher, size_t running)
{
    if (running % KEYS_AT_A_TIME != 0)
        return;
    for (size_t i = running; i < running + KEYS_AT_A_TIME; i++)
        first_step(prefetcher, i + ITEMS_AHEAD);
    for (size_t i = running; i < running + KEYS_AT_A_TIME; i++)
        second_step(prefetcher, i + LINKS_AHEAD);
}
