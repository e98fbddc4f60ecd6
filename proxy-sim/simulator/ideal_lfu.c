#include "proxy-sim/simulator/ideal_lfu.h"

#include <stdlib.h>

bool ideal_lfu_holds(const struct ideal_lfu *lfu, uint64_t object)
{
    const struct object_entry *record = object_table_find(&lfu->history, object);
    return record && record->is_held;
}

/* Replaces the heap's root with `entry`, and restores the heap's order. */
static void sift_down(struct ideal_lfu *lfu, struct lfu_entry entry)
{
    size_t at = 0;
    for (size_t child = 1; child < lfu->count; at = child, child = 2 * at + 1) {
        if (child + 1 < lfu->count && lfu->heap[child + 1].count < lfu->heap[child].count)
            child++;
        if (lfu->heap[child].count >= entry.count)
            break;
        lfu->heap[at] = lfu->heap[child];
    }
    lfu->heap[at] = entry;
}

static bool admit(struct ideal_lfu *lfu, struct object_entry *record, uint64_t length)
{
    if (lfu->count == lfu->capacity) {
        struct lfu_entry *more = reallocarray(lfu->heap, 2 * lfu->capacity + 1, sizeof *more);
        if (!more)
            return false;
        lfu->heap = more;
        lfu->capacity = 2 * lfu->capacity + 1;
    }
    size_t at = lfu->count++;
    for (; at > 0 && lfu->heap[(at - 1) / 2].count > record->score; at = (at - 1) / 2)
        lfu->heap[at] = lfu->heap[(at - 1) / 2];
    lfu->heap[at] = (struct lfu_entry){record->score, record->object, length};
    lfu->free_space -= length;
    record->is_held = true;
    return true;
}

/* A hit does not update the heap, so an entry's count may be too low. It is corrected when the
 * entry reaches the root. */
static void evict_less_frequent(struct ideal_lfu *lfu, double count, uint64_t length)
{
    while (lfu->free_space < length && lfu->count > 0 && lfu->heap[0].count < count) {
        struct lfu_entry first = lfu->heap[0];
        struct object_entry *record = object_table_find(&lfu->history, first.object);
        if (record->score > first.count) {
            first.count = record->score;
            sift_down(lfu, first);
        } else {
            record->is_held = false;
            lfu->free_space += first.length;
            lfu->count--;
            sift_down(lfu, lfu->heap[lfu->count]);
        }
    }
}

bool ideal_lfu_request(struct ideal_lfu *lfu, uint64_t object, uint64_t length)
{
    struct object_entry *record = object_table_get(&lfu->history, object);
    if (!record)
        return false;
    record->score++;
    if (record->is_held)
        return true;
    evict_less_frequent(lfu, record->score, length);
    return lfu->free_space < length || admit(lfu, record, length);
}

void ideal_lfu_free(struct ideal_lfu *lfu)
{
    object_table_free(&lfu->history);
    free(lfu->heap);
}
