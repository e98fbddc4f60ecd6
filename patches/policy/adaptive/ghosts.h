/*
 * Remembers how often recently evicted keys had been used, in two bytes a key. Each bucket forgets
 * its oldest entry first. About one key in a thousand is mistaken for another, which only misjudges
 * its count. Not thread-safe.
 *
 * A table of a page or more is made of the store's pages, so it takes over the memory of the items
 * that are evicted to pay for it.
 */
#pragma once

#include <stddef.h>
#include <string.h>

#include "memcached/memory/prefetch_line.h"
#include "memcached/memory/slab.h"

enum {
    GHOSTS_PER_BUCKET = 8,
    GHOST_FREQ_BITS = 3,
};

struct ghost_bucket {
    uint16_t entries[GHOSTS_PER_BUCKET]; /* the newest first: a fingerprint, then the count */
};

enum {
    GHOST_BUCKETS_PER_PAGE = PAGE_BYTES / sizeof(struct ghost_bucket)
};

/* All zero is one that remembers nothing. */
struct ghosts {
    struct page_pool *pool;
    struct ghost_bucket **pages; /* a table of less than a page has one, from the heap */
    uint32_t bucket_count;
    uint32_t allocated; /* the buckets that have memory so far */
    /* The last entry, which is written with the next, once its bucket has been fetched. */
    struct ghost_bucket *pending_bucket;
    uint16_t pending_entry;
};

/* Forgets every key and frees the memory. The new size, in buckets, is rounded down to pages. */
void ghosts_resize(struct ghosts *ghosts, uint32_t bucket_count);
/* Allocates one more page, while `allocated` is below `bucket_count`. A failure changes nothing. */
void ghosts_grow(struct ghosts *ghosts, const struct slab *slab);

struct state_writer;
struct state_record;

/* Puts the fields of a record for one allocated page. */
void ghosts_save_page(const struct ghosts *ghosts, uint32_t page, struct state_writer *writer);
/* Adds the next page, unless the saved table has more than `most` buckets. */
void ghosts_load_page(struct ghosts *ghosts, const struct slab *slab, uint32_t most,
                      struct state_record *record);

static inline size_t ghosts_bytes(const struct ghosts *ghosts)
{
    return (size_t)ghosts->allocated * sizeof(struct ghost_bucket);
}

/* NULL if the key's bucket has no memory yet. */
static inline struct ghost_bucket *ghosts_bucket(const struct ghosts *ghosts, uint64_t hash)
{
    const uint64_t number = (hash >> 32) * ghosts->bucket_count >> 32;
    if (number >= ghosts->allocated)
        return NULL;
    return &ghosts->pages[number / GHOST_BUCKETS_PER_PAGE][number % GHOST_BUCKETS_PER_PAGE];
}

/* Never 0, which is an empty entry. The hash's next bits choose the shard, so they do not vary. */
static inline unsigned ghost_fingerprint(uint64_t hash)
{
    const unsigned fingerprint = (uint16_t)hash >> GHOST_FREQ_BITS;
    return fingerprint != 0 ? fingerprint : 1;
}

static inline void ghosts_write_pending(struct ghosts *ghosts)
{
    if (ghosts->pending_bucket == NULL)
        return;
    uint16_t *entries = ghosts->pending_bucket->entries;
    const struct ghost_bucket old = *ghosts->pending_bucket;
    entries[0] = ghosts->pending_entry;
    memcpy(entries + 1, old.entries, sizeof old - sizeof *entries);
    ghosts->pending_bucket = NULL;
}

static inline void ghosts_add(struct ghosts *ghosts, uint64_t hash, unsigned freq)
{
    ghosts_write_pending(ghosts);
    ghosts->pending_bucket = ghosts_bucket(ghosts, hash);
    ghosts->pending_entry = (uint16_t)(ghost_fingerprint(hash) << GHOST_FREQ_BITS | freq);
    prefetch_line(ghosts->pending_bucket);
}

/* False if the key is not remembered. Otherwise gives its count, and forgets it. */
static inline bool ghosts_take(struct ghosts *ghosts, uint64_t hash, unsigned *freq)
{
    struct ghost_bucket *bucket = ghosts_bucket(ghosts, hash);
    if (bucket == NULL)
        return false;
    if (bucket == ghosts->pending_bucket)
        ghosts_write_pending(ghosts);
    uint16_t *entries = bucket->entries;
    const unsigned fingerprint = ghost_fingerprint(hash);
    for (unsigned i = 0; i < GHOSTS_PER_BUCKET; i++) {
        if (entries[i] >> GHOST_FREQ_BITS != fingerprint)
            continue;
        *freq = entries[i] & ((1U << GHOST_FREQ_BITS) - 1);
        memmove(entries + i, entries + i + 1, (GHOSTS_PER_BUCKET - 1 - i) * sizeof *entries);
        entries[GHOSTS_PER_BUCKET - 1] = 0;
        return true;
    }
    return false;
}
