#include "proxy-sim/simulator/ideal_lfu.h"

#include <stdlib.h>

bool ideal_lfu_holds(const struct ideal_lfu *lfu, uint64_t object)
{
    const struct record *record = records_find(&lfu->records, object);
    return record && record->is_held;
}

/* Puts a resident in place of the heap's first. */
static void sink(struct ideal_lfu *lfu, struct resident resident)
{
    size_t at = 0;
    for (size_t child = 1; child < lfu->count; at = child, child = 2 * at + 1) {
        if (child + 1 < lfu->count && lfu->heap[child + 1].count < lfu->heap[child].count)
            child++;
        if (lfu->heap[child].count >= resident.count)
            break;
        lfu->heap[at] = lfu->heap[child];
    }
    lfu->heap[at] = resident;
}

static bool admit(struct ideal_lfu *lfu, struct record *record, uint64_t length)
{
    if (lfu->count == lfu->capacity) {
        struct resident *more = reallocarray(lfu->heap, 2 * lfu->capacity + 1, sizeof *more);
        if (!more)
            return false;
        lfu->heap = more;
        lfu->capacity = 2 * lfu->capacity + 1;
    }
    size_t at = lfu->count++;
    for (; at > 0 && lfu->heap[(at - 1) / 2].count > record->score; at = (at - 1) / 2)
        lfu->heap[at] = lfu->heap[(at - 1) / 2];
    lfu->heap[at] = (struct resident){record->score, record->object, length};
    lfu->room -= length;
    record->is_held = true;
    return true;
}

/* A hit leaves the heap as it is, so a count there may be too low until it comes to the front. */
static void make_room(struct ideal_lfu *lfu, double count, uint64_t length)
{
    while (lfu->room < length && lfu->count > 0 && lfu->heap[0].count < count) {
        struct resident first = lfu->heap[0];
        struct record *record = records_find(&lfu->records, first.object);
        if (record->score > first.count) {
            first.count = record->score;
            sink(lfu, first);
        } else {
            record->is_held = false;
            lfu->room += first.length;
            lfu->count--;
            sink(lfu, lfu->heap[lfu->count]);
        }
    }
}

bool ideal_lfu_request(struct ideal_lfu *lfu, uint64_t object, uint64_t length)
{
    struct record *record = records_get(&lfu->records, object);
    if (!record)
        return false;
    record->score++;
    if (record->is_held)
        return true;
    make_room(lfu, record->score, length);
    return lfu->room < length || admit(lfu, record, length);
}

void ideal_lfu_free(struct ideal_lfu *lfu)
{
    records_free(&lfu->records);
    free(lfu->heap);
}
