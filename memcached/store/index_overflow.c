#include "memcached/store/index_overflow.h"

#include <math.h>

enum {
    /* Chance does not stray this many standard deviations, plus a few items, from the mean. */
    CHANCE_DEVIATIONS = 6,
    CHANCE_ITEMS = 16,
};

struct excess {
    unsigned keyspace;
    size_t items;
};

/* `width` is the number of positions that these items had to fall into. */
static struct excess largest_excess(const struct shard *shard, const ref_t *refs, size_t count,
                                    uint64_t width)
{
    uint16_t found[KEYSPACES_MAX] = {0};
    for (size_t i = 0; i < count; i++)
        found[item_keyspace(shard_item(shard, refs[i]))]++;

    struct excess largest = {0};
    for (unsigned keyspace = 0; keyspace < KEYSPACES_MAX; keyspace++) {
        const double mean = (double)shard->items_in[keyspace] * (double)width / INDEX_POSITIONS;
        const double excess = found[keyspace] - mean;
        if (excess > CHANCE_DEVIATIONS * sqrt(mean) + CHANCE_ITEMS &&
            excess > (double)largest.items)
            largest = (struct excess){keyspace, (size_t)excess};
    }
    return largest;
}

bool index_evict_excess(struct store_ctx *ctx, struct shard *shard, uint64_t position)
{
    ref_t refs[SEGMENT_SLOTS];
    const uint64_t start = index_segment_start(&shard->index, position);
    const size_t count = index_list_segment(&shard->index, &position, refs);
    const struct excess excess = largest_excess(shard, refs, count, position - start);
    for (size_t i = 0, removed = 0; removed < excess.items; i++) {
        const struct item *item = shard_item(shard, refs[i]);
        if (item_keyspace(item) == excess.keyspace) {
            store_remove(ctx, shard, store_hash_of(ctx->store, item), refs[i]);
            removed++;
        }
    }
    return excess.items > 0;
}

void index_unblock_resize(struct store_ctx *ctx, struct shard *shard)
{
    const uint64_t boundary = shard->index.boundary;
    shard->index.is_stuck = false;
    index_evict_excess(ctx, shard, boundary - 1);
    index_evict_excess(ctx, shard, boundary);
}

struct index_waste index_find_waste(const struct shard *shard)
{
    const struct index *index = &shard->index;
    ref_t refs[SEGMENT_SLOTS];
    const uint64_t start = index_segment_start(index, index_fullest_position(index));
    uint64_t end = start;
    const size_t count = index_list_segment(index, &end, refs);
    const struct excess excess = largest_excess(shard, refs, count, end - start);
    /* Every other segment has as much room to spare for it. */
    return (struct index_waste){excess.keyspace, excess.items * ITEM_INDEX_BYTES *
                                                     (index_bytes(index) / PAGE_BYTES)};
}
