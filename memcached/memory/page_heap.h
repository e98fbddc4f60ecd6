/*
 * Pages in the order of the earliest expiry that each may hold, as a binary heap. So expired items
 * are found with no look at the pages that have none, and an item pays no bytes for it.
 * Not thread-safe: each slab has its own.
 */
#pragma once

#include "memcached/memory/pages.h"

struct page_heap {
    struct page_pool *pool;
    uint32_t *pages; /* from index 1 */
    uint32_t count;
    uint32_t committed;       /* entries of `pages` */
    _Atomic uint32_t soonest; /* the first page's expiry, or 0 for none. Any thread may read it */
};

/* False if out of memory; page_heap_close is safe either way. */
bool page_heap_open(struct page_heap *heap, struct page_pool *pool);
void page_heap_close(struct page_heap *heap);

/* Adds the page or changes its expiry. An expiry of 0 takes it out. If the kernel commits no more
 * memory, a new page is left out, and its items expire only when they are met. */
void page_heap_set(struct page_heap *heap, uint32_t page, uint32_t expiry);

/* Notes that the page holds an item with this expiry, which is not 0. */
static inline void page_heap_lower(struct page_heap *heap, uint32_t page, uint32_t expiry)
{
    const uint32_t known = heap->pool->expiries[page].expiry;
    if (known == 0 || expiry < known)
        page_heap_set(heap, page, expiry);
}

/* The heap must not be empty. */
static inline uint32_t page_heap_first(const struct page_heap *heap)
{
    return heap->pages[1];
}
