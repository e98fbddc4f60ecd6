#include "memcached/store/index_resize.h"

/* Counts of items in one segment. */
enum {
    GROW_ABOVE_ITEMS = SEGMENT_SLOTS * 86 / 100,
    RESIZE_TO_ITEMS = SEGMENT_SLOTS * 76 / 100,
    /* Down to here, what the index takes beyond the items' footprints is within the pages' slack.
     */
    SHRINK_BELOW_ITEMS = SEGMENT_SLOTS * 62 / 100,
    /* By chance the fullest segment is less than this, even among a million. */
    SHRINK_FULLEST_ITEMS = SEGMENT_SLOTS * 70 / 100,
    /* While the average segment has fewer than this, a crowded one makes the table grow only once.
     * That is enough for keys that were not chosen. */
    SPARSE_ITEMS = SEGMENT_SLOTS * 10 / 100,
};

/* Stops at the first segment that is too full for the table to shrink. */
static uint64_t highest_load(const struct index_table *table)
{
    uint64_t highest = 0;
    for (uint32_t i = 0; i < table->count && highest < SHRINK_FULLEST_ITEMS; i++)
        highest = table->loads[i] > highest ? table->loads[i] : highest;
    return highest;
}

bool index_is_sparse(const struct index *index)
{
    return index->items <= (uint64_t)index->table.count * SPARSE_ITEMS;
}

uint64_t index_segments_for(uint64_t items)
{
    return items / RESIZE_TO_ITEMS + 1;
}

uint64_t index_segments_wanted(const struct index *index)
{
    const uint64_t count = index->table.count;
    if (index->items > count * GROW_ABOVE_ITEMS)
        return index_segments_for(index->items);
    if (index->is_crowded && !(index_is_sparse(index) && index->grew_while_sparse))
        return count * GROW_ABOVE_ITEMS / RESIZE_TO_ITEMS + 1;
    if (index->items >= count * SHRINK_BELOW_ITEMS)
        return count;
    const uint64_t highest = highest_load(&index->table);
    return highest < SHRINK_FULLEST_ITEMS ? count * highest / RESIZE_TO_ITEMS + 1 : count;
}
