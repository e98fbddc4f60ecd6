#include "memcached/memory/page_heap.h"

static size_t mapped_bytes(const struct page_heap *heap)
{
    return (size_t)(heap->pool->page_count / heap->pool->zone_count) * sizeof *heap->pages;
}

static bool has_room(struct page_heap *heap)
{
    if (heap->count + 1 < heap->committed)
        return true;
    const size_t bytes = heap->committed * sizeof *heap->pages;
    if (!map_commit(heap->pages, bytes, bytes + KERNEL_PAGE_MAX_BYTES))
        return false;
    heap->committed += KERNEL_PAGE_MAX_BYTES / sizeof *heap->pages;
    return true;
}

bool page_heap_open(struct page_heap *heap, struct page_pool *pool)
{
    *heap = (struct page_heap){.pool = pool};
    heap->pages = map_reserve(mapped_bytes(heap));
    return heap->pages != NULL && has_room(heap);
}

void page_heap_close(struct page_heap *heap)
{
    map_release(heap->pages, mapped_bytes(heap));
}

static uint32_t expiry_at(const struct page_heap *heap, uint32_t position)
{
    return heap->pool->expiries[heap->pages[position]].expiry;
}

static void put(struct page_heap *heap, uint32_t position, uint32_t page)
{
    heap->pages[position] = page;
    heap->pool->expiries[page].position = position;
}

/* Fills the hole at `position`, and moves the page up or down from there to its place. */
static void sift(struct page_heap *heap, uint32_t position, uint32_t page)
{
    const uint32_t expiry = heap->pool->expiries[page].expiry;
    for (; position > 1 && expiry_at(heap, position / 2) > expiry; position /= 2)
        put(heap, position, heap->pages[position / 2]);
    for (uint32_t child; (child = 2 * position) <= heap->count; position = child) {
        child += child < heap->count && expiry_at(heap, child + 1) < expiry_at(heap, child);
        if (expiry_at(heap, child) >= expiry)
            break;
        put(heap, position, heap->pages[child]);
    }
    put(heap, position, page);
}

void page_heap_set(struct page_heap *heap, uint32_t page, uint32_t expiry)
{
    struct page_expiry *entry = &heap->pool->expiries[page];
    const bool is_listed = entry->expiry != 0;
    if (!is_listed && (expiry == 0 || !has_room(heap)))
        return;
    entry->expiry = expiry;
    if (expiry != 0)
        sift(heap, is_listed ? entry->position : ++heap->count, page);
    else if (entry->position != heap->count--)
        sift(heap, entry->position, heap->pages[heap->count + 1]);
    atomic_store_explicit(&heap->soonest, heap->count > 0 ? expiry_at(heap, 1) : 0,
                          memory_order_relaxed);
}
