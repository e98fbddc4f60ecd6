/*
 * The LFU of the paper on policies over unreliable channels. It counts every request, for objects
 * that it holds or not, and admits an object only in place of less frequent ones. No server could
 * do that: it remembers every key for ever, and does not always store what it is sent.
 */
#pragma once

#include "proxy-sim/workload/object_table.h"

/* A held object, with its count when the entry was last updated. */
struct lfu_entry {
    double count;
    uint64_t object, length;
};

/* Starts as zero but for `free_space`, which starts as the budget. */
struct ideal_lfu {
    uint64_t free_space;
    struct object_table history;
    struct lfu_entry *heap; /* least count first */
    size_t count, capacity;
};

bool ideal_lfu_holds(const struct ideal_lfu *lfu, uint64_t object);
/* False if out of memory. */
bool ideal_lfu_request(struct ideal_lfu *lfu, uint64_t object, uint64_t length);
void ideal_lfu_free(struct ideal_lfu *lfu);
