/*
 * Remembers how often recently evicted keys had been used, in two bytes a key. Each bucket forgets
 * its oldest entry first. About one key in a thousand is mistaken for another, which only misjudges
 * its count. Not thread-safe.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

enum {
    GHOSTS_PER_BUCKET = 8,
    GHOST_FREQ_BITS = 3,
};

struct ghost_bucket {
    uint16_t entries[GHOSTS_PER_BUCKET]; /* the newest first: a fingerprint, then the count */
};

/* All zero is one that remembers nothing. */
struct ghosts {
    struct ghost_bucket *buckets;
    uint32_t bucket_count;
};

/* Forgets every key. Without memory for the new size, it has no buckets. */
void ghosts_resize(struct ghosts *ghosts, uint32_t bucket_count);

static inline size_t ghosts_bytes(const struct ghosts *ghosts)
{
    return (size_t)ghosts->bucket_count * sizeof *ghosts->buckets;
}

static inline struct ghost_bucket *ghosts_bucket(const struct ghosts *ghosts, uint64_t hash)
{
    return &ghosts->buckets[(hash >> 32) * ghosts->bucket_count >> 32];
}

/* Never 0, which is an empty entry. The hash's next bits choose the shard, so they do not vary. */
static inline unsigned ghost_fingerprint(uint64_t hash)
{
    const unsigned fingerprint = (uint16_t)hash >> GHOST_FREQ_BITS;
    return fingerprint != 0 ? fingerprint : 1;
}

/* These two need at least one bucket. */
static inline void ghosts_add(const struct ghosts *ghosts, uint64_t hash, unsigned freq)
{
    struct ghost_bucket *bucket = ghosts_bucket(ghosts, hash);
    struct ghost_bucket shifted = {{(uint16_t)(ghost_fingerprint(hash) << GHOST_FREQ_BITS | freq)}};
    memcpy(shifted.entries + 1, bucket->entries, sizeof shifted - sizeof *shifted.entries);
    *bucket = shifted;
}

/* False if the key is not remembered. Otherwise gives its count, and forgets it. */
static inline bool ghosts_take(const struct ghosts *ghosts, uint64_t hash, unsigned *freq)
{
    uint16_t *entries = ghosts_bucket(ghosts, hash)->entries;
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
