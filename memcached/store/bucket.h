/* One cache line of the index: twelve references, each with a byte of its key's hash. */
#pragma once

#include <stdint.h>
#include <string.h>

#ifdef __SSE2__
#include <emmintrin.h>
#endif

#include "memcached/memory/pages.h"

enum {
    BUCKET_SLOTS = 12,
    TAG_EMPTY = 0,
};

struct bucket {
    uint8_t tags[BUCKET_SLOTS];
    /* Eight 4-bit counts, by tag, of the items that found this bucket full and lie further on. */
    uint32_t overflow;
    ref_t refs[BUCKET_SLOTS];
};

enum {
    SEGMENT_BUCKETS = PAGE_BYTES / sizeof(struct bucket),
    SEGMENT_SLOTS = SEGMENT_BUCKETS * BUCKET_SLOTS,
};

static inline uint8_t tag_of(uint64_t hash)
{
    return (uint8_t)hash != TAG_EMPTY ? (uint8_t)hash : 1;
}

static inline unsigned home_of(uint64_t hash)
{
    return (hash >> 8) % SEGMENT_BUCKETS;
}

/* An odd stride visits every bucket, and one that differs by tag keeps clusters from forming. */
static inline unsigned probe_after(unsigned bucket, uint8_t tag)
{
    return (bucket + 2 * (unsigned)tag + 1) % SEGMENT_BUCKETS;
}

/* Both return a bit for each slot with that tag. */
static inline unsigned bucket_match_portable(const struct bucket *bucket, uint8_t tag)
{
    unsigned matches = 0;
    for (unsigned slot = 0; slot < BUCKET_SLOTS; slot++)
        matches |= (unsigned)(bucket->tags[slot] == tag) << slot;
    return matches;
}

static inline unsigned bucket_match(const struct bucket *bucket, uint8_t tag)
{
#ifdef __SSE2__
    const __m128i tags = _mm_load_si128((const __m128i *)bucket);
    /* Given a byte, GCC stores it and loads four, which waits for every earlier store. */
    const __m128i wanted = _mm_set1_epi32((int)(tag * 0x01010101U));
    const int equal = _mm_movemask_epi8(_mm_cmpeq_epi8(tags, wanted));
    return (unsigned)equal & ((1U << BUCKET_SLOTS) - 1);
#else
    return bucket_match_portable(bucket, tag);
#endif
}

static inline unsigned bucket_overflow(const struct bucket *bucket, uint8_t tag)
{
    return bucket->overflow >> (tag % 8 * 4) & 0xf;
}

/* A count that has reached its top stays there, which costs a probe and loses no item. */
static inline void bucket_count_overflow(struct bucket *bucket, uint8_t tag, int change)
{
    if (bucket_overflow(bucket, tag) != 0xf)
        bucket->overflow += (uint32_t)change << (tag % 8 * 4);
}
