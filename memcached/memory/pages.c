#include "memcached/memory/pages.h"

#include <errno.h>
#include <sanitizer/asan_interface.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

enum {
    ZONE_PAGES = 1 << ZONE_PAGES_SHIFT,
    /* Keys spread over zones by chance, so each is planned to be only half full. */
    ZONE_PLANNED_PAGES = ZONE_PAGES / 2,
    PAGE_RECORD_BYTES = sizeof(struct page) + sizeof(struct page_expiry),
    TRIM_STEP_PAGES = 64,
    HUGE_PAGE_BYTES = 2 << 20,
};

void *map_sparse(size_t bytes)
{
    void *memory = mmap(NULL, bytes, PROT_READ | PROT_WRITE,
                        MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    return memory == MAP_FAILED ? NULL : memory;
}

void *allocate_lines(size_t bytes)
{
    const size_t rounded = (bytes + CACHE_LINE_BYTES - 1) / CACHE_LINE_BYTES * CACHE_LINE_BYTES;
    void *memory = aligned_alloc(CACHE_LINE_BYTES, rounded);
    return memory != NULL ? memset(memory, 0, rounded) : NULL;
}

static bool reserve(struct page_pool *pool, uint32_t page_count)
{
    pool->page_count = page_count;
    pool->base = map_sparse((size_t)page_count * PAGE_BYTES);
    if (pool->base == NULL)
        return false;
    pool->pages = map_sparse((size_t)page_count * PAGE_RECORD_BYTES);
    if (pool->pages == NULL)
        munmap(pool->base, (size_t)page_count * PAGE_BYTES);
    else
        pool->expiries = (struct page_expiry *)(pool->pages + page_count);
    return pool->pages != NULL;
}

/* Items are read at random, so the kernel's small pages would miss the TLB on nearly every request.
 * The first and last 2 MB do without huge pages, or an empty or a full store would be rounded up.
 */
void pages_expect(const struct page_pool *pool, uint64_t memory)
{
    const uint64_t in_zone = memory / pool->zone_count / HUGE_PAGE_BYTES * HUGE_PAGE_BYTES;
    for (unsigned i = 0; i < pool->zone_count && in_zone > HUGE_PAGE_BYTES; i++)
        madvise(page_bytes(pool, zone_first_page(i)) + HUGE_PAGE_BYTES, in_zone - HUGE_PAGE_BYTES,
                MADV_HUGEPAGE);
}

bool pages_open(struct page_pool *pool, uint64_t memory, uint64_t headroom, struct error *error)
{
    memset(pool, 0, sizeof *pool);
    pool->zone_count = 1;
    while (pool->zone_count < ZONES_MAX &&
           memory / PAGE_BYTES > (uint64_t)pool->zone_count * ZONE_PLANNED_PAGES)
        pool->zone_count *= 2;

    /* Whole zones let the limit rise later; where address space is capped, take what is needed. */
    const uint64_t needed = (memory + headroom) / PAGE_BYTES + 2;
    if (!reserve(pool, pool->zone_count * ZONE_PAGES) &&
        (pool->zone_count > 1 || needed > ZONE_PAGES || !reserve(pool, (uint32_t)needed)))
        return error_set(error, "cannot reserve address space for %llu MB of memory: %s",
                         (unsigned long long)(memory >> 20), strerror(errno));

    pages_expect(pool, memory);
    madvise(pool->base, (size_t)pool->page_count * PAGE_BYTES, MADV_DONTDUMP);
    for (unsigned i = 0; i < pool->zone_count; i++) {
        struct zone *zone = &pool->zones[i];
        pthread_mutex_init(&zone->lock, NULL);
        zone->untouched = zone_first_page(i) + 1;
        zone->end = i + 1 < pool->zone_count ? zone_first_page(i + 1) : pool->page_count;
    }
    return true;
}

void pages_close(struct page_pool *pool)
{
    for (unsigned i = 0; i < pool->zone_count; i++) {
        pthread_mutex_destroy(&pool->zones[i].lock);
        /* Slabs poison their free slots, and the next mapping may get these addresses. */
        ASAN_UNPOISON_MEMORY_REGION(page_bytes(pool, zone_first_page(i)),
                                    (size_t)(pool->zones[i].untouched - zone_first_page(i)) *
                                        PAGE_BYTES);
    }
    munmap(pool->base, (size_t)pool->page_count * PAGE_BYTES);
    munmap(pool->pages, (size_t)pool->page_count * PAGE_RECORD_BYTES);
}

bool pages_suffice(const struct page_pool *pool, uint64_t memory, uint64_t headroom)
{
    return memory / PAGE_BYTES <= (uint64_t)pool->zone_count * ZONE_PLANNED_PAGES &&
           (memory + headroom) / PAGE_BYTES < pool->page_count;
}

static uint32_t pop(struct page_pool *pool, uint32_t *list)
{
    const uint32_t page = *list;
    *list = pool->pages[page].next;
    return page;
}

static uint32_t take_one(struct page_pool *pool, struct zone *zone)
{
    if (zone->free != 0)
        return pop(pool, &zone->free);
    if (zone->returned == 0 && zone->untouched == zone->end)
        return 0;
    atomic_fetch_add_explicit(&pool->resident, 1, memory_order_relaxed);
    return zone->returned != 0 ? pop(pool, &zone->returned) : zone->untouched++;
}

uint32_t pages_take(struct page_pool *pool, unsigned zone_number, uint32_t count)
{
    struct zone *zone = &pool->zones[zone_number];
    uint32_t first = 0;
    uint32_t *link = &first;
    pthread_mutex_lock(&zone->lock);
    for (; count > 0 && (*link = take_one(pool, zone)) != 0; count--)
        link = &pool->pages[*link].next;
    *link = 0;
    pthread_mutex_unlock(&zone->lock);

    if (count > 0 && first != 0)
        pages_give(pool, first);
    return count == 0 ? first : 0;
}

void pages_give(struct page_pool *pool, uint32_t first)
{
    uint32_t last = first;
    while (pool->pages[last].next != 0)
        last = pool->pages[last].next;

    struct zone *zone = &pool->zones[first >> ZONE_PAGES_SHIFT];
    pthread_mutex_lock(&zone->lock);
    pool->pages[last].next = zone->free;
    zone->free = first;
    pthread_mutex_unlock(&zone->lock);
}

uint32_t pages_charge_one(struct page_pool *pool, unsigned zone)
{
    const uint32_t page = pages_take(pool, zone, 1);
    if (page != 0)
        atomic_fetch_add_explicit(&pool->charged_pages, 1, memory_order_relaxed);
    return page;
}

void pages_free_one(struct page_pool *pool, uint32_t page)
{
    atomic_fetch_sub_explicit(&pool->charged_pages, 1, memory_order_relaxed);
    pool->pages[page].next = 0;
    pages_give(pool, page);
}

static bool return_one(struct page_pool *pool, struct zone *zone)
{
    pthread_mutex_lock(&zone->lock);
    const bool any = zone->free != 0;
    if (any) {
        const uint32_t page = pop(pool, &zone->free);
        /* The first is refused under -k, and the second by kernels before 5.18. */
        if (madvise(page_bytes(pool, page), PAGE_BYTES, MADV_DONTNEED) != 0)
            madvise(page_bytes(pool, page), PAGE_BYTES, MADV_DONTNEED_LOCKED);
        pool->pages[page].next = zone->returned;
        zone->returned = page;
        atomic_fetch_sub_explicit(&pool->resident, 1, memory_order_relaxed);
    }
    pthread_mutex_unlock(&zone->lock);
    return any;
}

bool pages_trim(struct page_pool *pool, long limit)
{
    unsigned returned = 0;
    for (unsigned i = 0; i < pool->zone_count; i++)
        while (returned < TRIM_STEP_PAGES &&
               atomic_load_explicit(&pool->resident, memory_order_relaxed) > limit &&
               return_one(pool, &pool->zones[i]))
            returned++;
    return returned > 0;
}
