/*
 * A zone's free pages that are still resident. Each thread gives pages to a list of its own and
 * takes from there first, so large writes that evict for their pages share no lock. Thread-safe.
 */
#pragma once

#include "memcached/memory/pages.h"

enum {
    FREE_LISTS = 16 /* any further threads share them */
};

struct free_list {
    _Alignas(CACHE_LINE_BYTES) pthread_mutex_t lock;
    _Atomic uint32_t first; /* read without the lock, to pass over an empty list */
};

/* FREE_LISTS empty ones, or NULL if out of memory. */
struct free_list *free_lists_create(void);
/* Accepts NULL. */
void free_lists_destroy(struct free_list *lists);

/* Takes pages that are linked through `next` and ended by 0. */
void free_lists_give(struct free_list *lists, struct page *pages, uint32_t first);
/* Links up to `*count` pages from `*link` on, and lowers `*count` by as many. Returns the link
 * after the last, which it leaves unset. */
uint32_t *free_lists_take(struct free_list *lists, struct page *pages, uint32_t *link,
                          uint32_t *count);
