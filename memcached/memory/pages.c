#include "memcached/memory/pages.h"

#include <assert.h>
#include <errno.h>
#include <sanitizer/asan_interface.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "memcached/memory/free_list.h"

enum {
    ZONE_PAGES = 1 << ZONE_PAGES_SHIFT,
    /* Keys spread over zones by chance, so each is planned to be only half full. */
    ZONE_PLANNED_PAGES = ZONE_PAGES / 2,
    PAGE_RECORD_BYTES = sizeof(struct page) + sizeof(struct page_expiry),
    TRIM_STEP_PAGES = 64,
    COMMIT_STEP_PAGES = HUGE_PAGE_BYTES / PAGE_BYTES,
};

void *allocate_lines(size_t bytes)
{
    const size_t rounded = (bytes + CACHE_LINE_BYTES - 1) / CACHE_LINE_BYTES * CACHE_LINE_BYTES;
    void *memory = aligned_alloc(CACHE_LINE_BYTES, rounded);
    return memory != NULL ? memset(memory, 0, rounded) : NULL;
}

static size_t pool_bytes(const struct page_pool *pool)
{
    return (size_t)pool->page_count * PAGE_BYTES;
}

/* The pages, their records, and room to align them. */
static size_t mapping_bytes(uint64_t page_count)
{
    return page_count * (PAGE_BYTES + PAGE_RECORD_BYTES) + HUGE_PAGE_BYTES + KERNEL_PAGE_MAX_BYTES;
}

static bool reserve(struct page_pool *pool, uint32_t page_count)
{
    pool->page_count = page_count;
    pool->mapping = map_reserve(mapping_bytes(page_count));
    if (pool->mapping == NULL)
        return false;
    pool->base = pool->mapping + -(uintptr_t)pool->mapping % HUGE_PAGE_BYTES;
    pool->pages = (struct page *)(pool->base + pool_bytes(pool));
    pool->expiries = (struct page_expiry *)(pool->pages + page_count);
    return true;
}

/* A zone's first page cannot be taken, nor can a run while it is being returned. */
static uint64_t pages_needed(uint64_t bytes)
{
    const uint64_t pages = bytes / PAGE_BYTES + KERNEL_PAGE_MAX_BYTES / PAGE_BYTES + 2;
    return (pages + COMMIT_STEP_PAGES - 1) / COMMIT_STEP_PAGES * COMMIT_STEP_PAGES;
}

static bool commit_array(const struct page_pool *pool, const void *array, size_t element_bytes,
                         uint32_t from, uint32_t to)
{
    const size_t offset = (size_t)((const char *)array - pool->base);
    return map_commit(pool->base, offset + from * element_bytes, offset + to * element_bytes);
}

static bool commit(const struct page_pool *pool, uint32_t from, uint32_t to)
{
    return commit_array(pool, pool->base, PAGE_BYTES, from, to) &&
           commit_array(pool, pool->pages, sizeof *pool->pages, from, to) &&
           commit_array(pool, pool->expiries, sizeof *pool->expiries, from, to);
}

bool pages_commit(struct page_pool *pool, uint64_t memory, uint64_t headroom, struct error *error)
{
    assert(pool->zone_count > 0);
    const uint64_t in_zone = pages_needed((memory + headroom) / pool->zone_count);
    for (unsigned i = 0; i < pool->zone_count; i++) {
        struct zone *zone = &pool->zones[i];
        const uint32_t first = zone_first_page(i);
        const uint32_t end = first + in_zone < zone->end ? first + (uint32_t)in_zone : zone->end;
        if (!commit(pool, first, end))
            return error_set(error,
                             "the kernel will not commit %zu MB, for %llu MB of memory and its "
                             "headroom: %s; see vm.overcommit_memory and ulimit -d",
                             mapping_bytes(in_zone * pool->zone_count) >> 20,
                             (unsigned long long)(memory >> 20), strerror(errno));
        pthread_mutex_lock(&zone->lock);
        zone->committed = end > zone->committed ? end : zone->committed;
        pthread_mutex_unlock(&zone->lock);
    }
    return true;
}

/* The kernel fills the holes in a range that may have huge pages, which would undo trimming. This
 * also overrides transparent_hugepage=always. Huge pages that are whole stay as they are. */
static void refuse_huge_pages(struct page_pool *pool)
{
    madvise(pool->base, pool_bytes(pool), MADV_NOHUGEPAGE);
    pool->wants_huge_pages = false;
}

static uint64_t touched_bytes(struct page_pool *pool, unsigned number)
{
    struct zone *zone = &pool->zones[number];
    pthread_mutex_lock(&zone->lock);
    const uint32_t pages = zone->untouched - zone_first_page(number);
    pthread_mutex_unlock(&zone->lock);
    return (uint64_t)pages * PAGE_BYTES;
}

/* Items are read at random, so the kernel's small pages would miss the TLB on nearly every request.
 * The first and last 2 MB do without huge pages, or an empty or a full store would be rounded up.
 * So does a zone that has been used well beyond the memory, as its holes must stay empty. */
void pages_expect(struct page_pool *pool, uint64_t memory)
{
    const uint64_t in_zone = memory / pool->zone_count / HUGE_PAGE_BYTES * HUGE_PAGE_BYTES;
    atomic_store(&pool->expected_pages, (long)(memory / PAGE_BYTES));
    pthread_mutex_lock(&pool->advising);
    refuse_huge_pages(pool);
    for (unsigned i = 0; i < pool->zone_count && in_zone > HUGE_PAGE_BYTES; i++) {
        if (touched_bytes(pool, i) > in_zone + in_zone / 32)
            continue;
        madvise(page_bytes(pool, zone_first_page(i)) + HUGE_PAGE_BYTES, in_zone - HUGE_PAGE_BYTES,
                MADV_HUGEPAGE);
        pool->wants_huge_pages = true;
    }
    pthread_mutex_unlock(&pool->advising);
}

bool pages_open(struct page_pool *pool, uint64_t memory, uint64_t headroom, struct error *error)
{
    memset(pool, 0, sizeof *pool);
    pool->run_pages = (unsigned)(map_discard_unit(PAGE_BYTES) / PAGE_BYTES);
    pool->zone_count = 1;
    while (pool->zone_count < ZONES_MAX &&
           memory / PAGE_BYTES > (uint64_t)pool->zone_count * ZONE_PLANNED_PAGES)
        pool->zone_count *= 2;

    /* Whole zones let the limit rise later; where address space is capped, take what is needed. */
    const uint32_t whole = pool->zone_count * ZONE_PAGES;
    const uint64_t needed = pages_needed(memory + headroom);
    const uint32_t least = pool->zone_count == 1 && needed < whole ? (uint32_t)needed : whole;
    if (!reserve(pool, whole) && !reserve(pool, least))
        return error_set(error,
                         "cannot reserve address space: %zu MB are needed beyond the program's "
                         "own, for %llu MB of memory: %s; see ulimit -v",
                         (mapping_bytes(least) >> 20) + 1, (unsigned long long)(memory >> 20),
                         strerror(errno));

    madvise(pool->base, pool_bytes(pool), MADV_DONTDUMP);
    pthread_mutex_init(&pool->advising, NULL);
    bool has_lists = true;
    for (unsigned i = 0; i < pool->zone_count; i++) {
        struct zone *zone = &pool->zones[i];
        pthread_mutex_init(&zone->lock, NULL);
        zone->free = free_lists_create();
        has_lists &= zone->free != NULL;
        zone->untouched = zone_first_page(i) + 1;
        zone->end = i + 1 < pool->zone_count ? zone_first_page(i + 1) : pool->page_count;
    }
    if (!(has_lists || error_set(error, "out of memory")) ||
        !pages_commit(pool, memory, headroom, error)) {
        pages_close(pool);
        return false;
    }
    pages_expect(pool, memory);
    return true;
}

void pages_close(struct page_pool *pool)
{
    for (unsigned i = 0; i < pool->zone_count; i++) {
        pthread_mutex_destroy(&pool->zones[i].lock);
        free_lists_destroy(pool->zones[i].free);
        /* Slabs poison their free slots, and the next mapping may get these addresses. */
        ASAN_UNPOISON_MEMORY_REGION(page_bytes(pool, zone_first_page(i)),
                                    (size_t)(pool->zones[i].untouched - zone_first_page(i)) *
                                        PAGE_BYTES);
    }
    pthread_mutex_destroy(&pool->advising);
    map_release(pool->mapping, mapping_bytes(pool->page_count));
}

bool pages_suffice(const struct page_pool *pool, uint64_t memory, uint64_t headroom)
{
    return memory / PAGE_BYTES <= (uint64_t)pool->zone_count * ZONE_PLANNED_PAGES &&
           pages_needed(memory + headroom) <= pool->page_count;
}

static uint32_t pop(struct page_pool *pool, uint32_t *list)
{
    const uint32_t page = *list;
    *list = pool->pages[page].next;
    return page;
}

static void push(struct page_pool *pool, uint32_t *list, uint32_t page)
{
    pool->pages[page].next = *list;
    *list = page;
}

static void strand(struct page_pool *pool, struct zone *zone, uint32_t page)
{
    if (zone->stranded != 0)
        pool->pages[zone->stranded].previous = page;
    pool->pages[page].previous = 0;
    pool->pages[page].is_stranded = true;
    push(pool, &zone->stranded, page);
    atomic_fetch_add_explicit(&pool->stranded_pages, 1, memory_order_relaxed);
}

static uint32_t unstrand(struct page_pool *pool, struct zone *zone, uint32_t number)
{
    struct page *page = &pool->pages[number];
    *(page->previous != 0 ? &pool->pages[page->previous].next : &zone->stranded) = page->next;
    if (page->next != 0)
        pool->pages[page->next].previous = page->previous;
    page->is_stranded = false;
    atomic_fetch_sub_explicit(&pool->stranded_pages, 1, memory_order_relaxed);
    return number;
}

/* Only a zone that gets more than its share, or a simulation, outgrows what pages_commit gave. */
static bool has_untouched(const struct page_pool *pool, struct zone *zone)
{
    if (zone->untouched < zone->committed)
        return true;
    const uint32_t from = zone->untouched / COMMIT_STEP_PAGES * COMMIT_STEP_PAGES;
    if (zone->untouched == zone->end || !commit(pool, from, from + COMMIT_STEP_PAGES))
        return false;
    zone->committed = from + COMMIT_STEP_PAGES;
    return true;
}

static uint32_t take_fresh(struct page_pool *pool, struct zone *zone)
{
    if (zone->returned == 0 && !has_untouched(pool, zone))
        return 0;
    atomic_fetch_add_explicit(&pool->resident, 1, memory_order_relaxed);
    return zone->returned != 0 ? pop(pool, &zone->returned) : zone->untouched++;
}

static uint32_t take_stranded(struct page_pool *pool, struct zone *zone)
{
    return zone->stranded != 0 ? unstrand(pool, zone, zone->stranded) : 0;
}

/* As free_lists_take, from one of the sources that are under the zone's lock. */
static uint32_t *take_from(struct page_pool *pool, struct zone *zone,
                           uint32_t take(struct page_pool *, struct zone *), uint32_t *link,
                           uint32_t *count)
{
    pthread_mutex_lock(&zone->lock);
    for (; *count > 0 && (*link = take(pool, zone)) != 0; --*count)
        link = &pool->pages[*link].next;
    pthread_mutex_unlock(&zone->lock);
    return link;
}

/* Stranded pages go first, as the other free ones may yet go back to the kernel. */
uint32_t pages_take(struct page_pool *pool, unsigned zone_number, uint32_t count)
{
    struct zone *zone = &pool->zones[zone_number];
    uint32_t first = 0;
    uint32_t *link = &first;
    if (pool->run_pages > 1 &&
        atomic_load_explicit(&pool->stranded_pages, memory_order_relaxed) > 0)
        link = take_from(pool, zone, take_stranded, link, &count);
    link = free_lists_take(zone->free, pool->pages, link, &count);
    if (count > 0)
        link = take_from(pool, zone, take_fresh, link, &count);
    *link = 0;

    if (count > 0 && first != 0)
        pages_give(pool, first);
    return count == 0 ? first : 0;
}

void pages_give(struct page_pool *pool, uint32_t first)
{
    free_lists_give(pool->zones[first >> ZONE_PAGES_SHIFT].free, pool->pages, first);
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

bool pages_strands_others(struct page_pool *pool, uint32_t page)
{
    struct zone *zone = &pool->zones[page >> ZONE_PAGES_SHIFT];
    const uint32_t first = page - page % pool->run_pages;
    bool any = false;
    pthread_mutex_lock(&zone->lock);
    for (uint32_t i = 0; i < pool->run_pages; i++)
        any |= pool->pages[first + i].is_stranded;
    pthread_mutex_unlock(&zone->lock);
    return any;
}

uint32_t pages_charge_fresh(struct page_pool *pool, unsigned zone)
{
    pthread_mutex_lock(&pool->zones[zone].lock);
    const uint32_t page = take_fresh(pool, &pool->zones[zone]);
    pthread_mutex_unlock(&pool->zones[zone].lock);
    if (page != 0)
        atomic_fetch_add_explicit(&pool->charged_pages, 1, memory_order_relaxed);
    return page;
}

uint32_t pages_relocate(struct page_pool *pool, uint32_t page)
{
    const uint32_t to =
        pages_strands_others(pool, page) ? pages_charge_fresh(pool, page >> ZONE_PAGES_SHIFT) : 0;
    if (to == 0)
        return page;
    memcpy(page_bytes(pool, to), page_bytes(pool, page), PAGE_BYTES);
    pool->pages[to].next = pool->pages[page].next;
    atomic_store(&pool->pages[to].references, atomic_load(&pool->pages[page].references));
    pages_free_one(pool, page);
    return to;
}

/* Strands a free page. If that completes a run, takes the run out and returns its first page. */
static uint32_t collect_run(struct page_pool *pool, struct zone *zone, uint32_t page)
{
    const uint32_t first = page - page % pool->run_pages;
    strand(pool, zone, page);
    for (uint32_t i = 0; i < pool->run_pages; i++)
        if (!pool->pages[first + i].is_stranded)
            return 0;
    for (uint32_t i = 0; i < pool->run_pages; i++)
        unstrand(pool, zone, first + i);
    return first;
}

/* The run is in no list, so no lock that requests need is held while the kernel works. */
static void return_run(struct page_pool *pool, struct zone *zone, uint32_t first)
{
    pthread_mutex_lock(&pool->advising);
    if (pool->wants_huge_pages)
        refuse_huge_pages(pool);
    map_discard(page_bytes(pool, first), (size_t)pool->run_pages * PAGE_BYTES);
    pthread_mutex_unlock(&pool->advising);

    pthread_mutex_lock(&zone->lock);
    for (uint32_t i = pool->run_pages; i-- > 0;)
        push(pool, &zone->returned, first + i);
    atomic_fetch_sub_explicit(&pool->resident, pool->run_pages, memory_order_relaxed);
    pthread_mutex_unlock(&zone->lock);
}

/* False if the zone has no free page. */
static bool trim_one(struct page_pool *pool, struct zone *zone)
{
    uint32_t page = 0;
    free_lists_take(zone->free, pool->pages, &page, &(uint32_t){1});
    if (page == 0)
        return false;
    pthread_mutex_lock(&zone->lock);
    const uint32_t run = collect_run(pool, zone, page);
    pthread_mutex_unlock(&zone->lock);
    if (run != 0)
        return_run(pool, zone, run);
    return true;
}

bool pages_trim(struct page_pool *pool, long limit)
{
    unsigned done = 0;
    for (unsigned i = 0; i < pool->zone_count; i++)
        while (done < TRIM_STEP_PAGES &&
               atomic_load_explicit(&pool->resident, memory_order_relaxed) > limit &&
               trim_one(pool, &pool->zones[i]))
            done++;
    return done > 0;
}
