/*
 * The pool of pages: one sparse mapping, resident only where it has been used. It is cut into
 * zones, each small enough for a 32-bit reference to reach all of it. All of it is readable, and
 * only what the memory needs is committed. Thread-safe.
 */
#pragma once

#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

#include "base/error.h"
#include "memcached/memory/mapping.h"
#include "memcached/memory/page_size.h"

enum {
    CACHE_LINE_BYTES = 64,
    REF_SHIFT = 3,
    REFS_PER_PAGE_SHIFT = PAGE_SHIFT - REF_SHIFT,
    ZONE_PAGES_SHIFT = 32 - REFS_PER_PAGE_SHIFT,
    ZONES_MAX = 64,
};

/* A place in a zone, in units of 8 bytes. The first page is never handed out, so 0 is no place. */
typedef uint32_t ref_t;

/* Kept apart from the page, so that all of a page's bytes are usable. */
struct page {
    uint32_t next; /* page number: in a free list, a chain or a size class */
    union {
        atomic_uint references; /* on the first page of a chain */
        uint32_t previous;      /* in a size class, or among a zone's stranded pages */
    };
    uint16_t first_free; /* the rest is for slab.c */
    uint16_t carved;
    uint16_t live;
    uint8_t size_class;
    bool is_stranded; /* under the zone's lock */
};

/* For page_heap.h. It is apart from `struct page`, so that it is resident only if items expire. */
struct page_expiry {
    uint32_t expiry; /* 0: the page is in no heap */
    uint32_t position;
};

struct free_list;

struct zone {
    struct free_list *free; /* still resident: see free_list.h. The rest is under the lock */
    _Alignas(CACHE_LINE_BYTES) pthread_mutex_t lock;
    uint32_t stranded; /* free, but in one page of the kernel with others that are in use */
    uint32_t returned; /* given back to the kernel */
    uint32_t untouched;
    uint32_t committed; /* the pages before this are writable */
    uint32_t end;
};

struct page_pool {
    char *base; /* aligned to a huge page */
    struct page *pages;
    struct page_expiry *expiries;
    uint32_t page_count;
    unsigned zone_count;
    unsigned run_pages; /* how many go back to the kernel together, aligned */
    char *mapping;
    pthread_mutex_t advising; /* orders advice on huge pages with trimming */
    bool wants_huge_pages;
    _Alignas(CACHE_LINE_BYTES) atomic_long charged_pages; /* pages charged to the store */
    atomic_long resident;
    atomic_long outside_pages; /* those of both counts that stand for memory outside the pool */
    atomic_long stranded_pages;
    atomic_long expected_pages; /* what the memory holds */
    atomic_uint next_zone;
    struct zone zones[ZONES_MAX];
};

/* `memory` sets the number of zones. At least `headroom` more can be had. */
bool pages_open(struct page_pool *pool, uint64_t memory, uint64_t headroom, struct error *error);
void pages_close(struct page_pool *pool);
/* Asks for huge pages for about this much memory, and for none beyond it. */
void pages_expect(struct page_pool *pool, uint64_t memory);
/* Whether the pool is large enough for this memory and headroom. */
bool pages_suffice(const struct page_pool *pool, uint64_t memory, uint64_t headroom);
/* Has the kernel promise that much, for which the pool must suffice. It is never taken back. */
bool pages_commit(struct page_pool *pool, uint64_t memory, uint64_t headroom, struct error *error);

/* Returns the first of `count` pages linked through `next` and ended by 0, or 0 for none at all. */
uint32_t pages_take(struct page_pool *pool, unsigned zone, uint32_t count);
/* Takes back pages linked as pages_take links them. */
void pages_give(struct page_pool *pool, uint32_t first);

/* One page that is charged to the store. */
uint32_t pages_charge_one(struct page_pool *pool, unsigned zone);
void pages_free_one(struct page_pool *pool, uint32_t page);

/* Counts memory that the store keeps outside the pool as so many pages, charged and resident. */
static inline void pages_count_outside(struct page_pool *pool, long change)
{
    atomic_fetch_add_explicit(&pool->outside_pages, change, memory_order_relaxed);
    atomic_fetch_add_explicit(&pool->charged_pages, change, memory_order_relaxed);
    atomic_fetch_add_explicit(&pool->resident, change, memory_order_relaxed);
}

/* Returns a few free pages to the kernel if more than `limit` are resident. True if a further
 * call may return more. */
bool pages_trim(struct page_pool *pool, long limit);

/* Whether this page, which is in use, keeps free ones from going back to the kernel. */
bool pages_strands_others(struct page_pool *pool, uint32_t page);
/* Like pages_charge_one, but the page is not among resident free ones. */
uint32_t pages_charge_fresh(struct page_pool *pool, unsigned zone);
/* Moves the bytes, `next` and `references` of a charged page that strands others to a fresh one,
 * and frees it. Returns where they are now. No other thread may be using the page. */
uint32_t pages_relocate(struct page_pool *pool, uint32_t page);

static inline bool pages_are_scarce(const struct page_pool *pool)
{
    return atomic_load_explicit(&pool->charged_pages, memory_order_relaxed) >=
           atomic_load_explicit(&pool->expected_pages, memory_order_relaxed);
}

static inline char *page_bytes(const struct page_pool *pool, uint32_t page)
{
    return pool->base + ((size_t)page << PAGE_SHIFT);
}

static inline uint32_t zone_first_page(unsigned zone)
{
    return (uint32_t)zone << ZONE_PAGES_SHIFT;
}

/* The shift drops the zone's number. */
static inline ref_t page_ref(uint32_t page)
{
    return page << REFS_PER_PAGE_SHIFT;
}

static inline uint32_t ref_page(unsigned zone, ref_t ref)
{
    return zone_first_page(zone) + (ref >> REFS_PER_PAGE_SHIFT);
}

static inline void *ref_bytes(char *zone_base, ref_t ref)
{
    return zone_base + ((size_t)ref << REF_SHIFT);
}

/* Zeroed memory that shares no cache line with any other. NULL on failure; free with free. */
void *allocate_lines(size_t bytes);
