/*
 * Finding an item is a chain of cache misses: its bucket, perhaps further ones, the item, and what
 * the item points to. Each step is taken for all the keys of a batch before the next, so that their
 * misses overlap.
 */
#include "memcached/store/prefetch.h"

#include "memcached/memory/prefetch_line.h"

/* The sanitizers still check the functions that these call, so those get copies to look at. */
#define RACES_HARMLESSLY __attribute__((no_sanitize("address", "thread")))

enum {
    ITEM_LINES = 3,
    LONE_VALUE_LINES = 17,
    BUCKETS_PER_KEY = 3, /* under one key in a hundred lies further on */
};

/* How far the search for one key has got. */
struct probe {
    const struct index *index;
    const struct bucket *bucket;
    ref_t ref; /* 0 until an item with its tag is found */
    uint8_t tag;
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

static inline struct probe start_probe(const struct shard *shard, uint64_t hash)
{
    return (struct probe){&shard->index, prefetch_bucket(&shard->index, hash), 0, tag_of(hash)};
}

/* True if the search goes on in another bucket. */
RACES_HARMLESSLY static inline bool advance(struct probe *probe)
{
    const struct bucket *bucket = probe->bucket;
    _Alignas(16) const struct bucket copy = *bucket;
    unsigned slots = bucket_match(&copy, probe->tag);
    if (slots != 0) {
        for (; slots != 0; slots &= slots - 1) {
            probe->ref = bucket->refs[__builtin_ctz(slots)];
            const char *item = slab_at(probe->index->slab, probe->ref);
            for (size_t line = 0; line < ITEM_LINES; line++)
                prefetch_line(item + line * CACHE_LINE_BYTES);
        }
        return false;
    }
    if (bucket_overflow(&copy, probe->tag) == 0 && bucket_match(&copy, TAG_EMPTY) != 0)
        return false;
    const size_t at =
        (size_t)((const char *)bucket - probe->index->slab->base) % PAGE_BYTES / sizeof *bucket;
    probe->bucket = bucket - at + probe_after((unsigned)at, probe->tag);
    prefetch_line(probe->bucket);
    return true;
}

static inline void prefetch_items(struct probe *probes, size_t count)
{
    struct probe *open[BATCH_MAX];
    for (size_t i = 0; i < count; i++)
        open[i] = &probes[i];
    for (unsigned round = 0; round < BUCKETS_PER_KEY && count > 0; round++) {
        size_t left = 0;
        for (size_t i = 0; i < count; i++) {
            open[left] = open[i];
            left += advance(open[i]);
        }
        count = left;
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

static void prefetch_shared_values(const struct store *store, const struct probe *of_keys,
                                   size_t key_count)
{
    struct probe probes[BATCH_MAX];
    size_t count = 0;
    for (size_t i = 0; i < key_count; i++) {
        char id[VALUE_ID_BYTES];
        if (!read_value_id(&of_keys[i], id))
            continue;
        const uint64_t hash = key_make(&store->hasher, id, sizeof id, 0).hash;
        probes[count++] = start_probe(store_value_shard(store, hash), hash);
    }
    prefetch_items(probes, count);
    /* A lone key has no other's misses to overlap, so its value's bytes come with their header. */
    if (count == 1 && probes[0].ref != 0) {
        const char *value = slab_at(probes[0].index->slab, probes[0].ref);
        for (size_t line = ITEM_LINES; line < LONE_VALUE_LINES; line++)
            prefetch_line(value + line * CACHE_LINE_BYTES);
    }
}

void prefetch_batch(const struct store *store, const struct key *keys,
                    const struct request *requests, size_t count)
{
    struct probe probes[BATCH_MAX];
    for (size_t i = 0; i < count; i++)
        probes[i] = start_probe(store_shard(store, keys[i].hash), keys[i].hash);
    prefetch_items(probes, count);
    if (store->deduplicator != NULL)
        prefetch_shared_values(store, probes, count);
    for (size_t i = 0; i < count; i++) {
        const bool writes = requests != NULL && requests[i].op != OP_GET;
        const bool relinks = writes ? store->writes_relink : store->reads_relink;
        if ((relinks || writes || keys[i].keyspace >= FIRST_SHARED_KEYSPACE) && probes[i].ref != 0)
            prefetch_links(&probes[i], relinks, writes ? &requests[i] : NULL);
    }
}
