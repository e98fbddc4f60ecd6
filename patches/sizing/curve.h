/*
 * A list's miss ratio at other budgets, measured on its recent traffic. Thread-safe.
 *
 * Now and then the key of a request is watched until its next use, whether or not the list still
 * holds it; reuse_times.h turns those waits into hits by budget. Since requests are sampled, not a
 * fixed part of the keys, popular keys bias nothing, a small list is measured as well as a large
 * one, and the rate of sampling may change at any time. The list's true hits then set the curve's
 * level at the present budget.
 */
#pragma once

#include <stdatomic.h>

#include "patches/sizing/reuse_times.h"

enum {
    WATCHES_PER_BUCKET = 4,
    WATCH_TAG_BITS = 16,
    /* A curve is reported up to this many times the budget. */
    CURVE_BUDGETS = 4,
};

/* The start of a larger struct. */
struct curve {
    _Atomic uint64_t *tags; /* one word a bucket: part of each watched key's hash, or 0 */
    uint32_t bucket_mask;
    atomic_bool was_flushed; /* set it to end every wait */
};

/* What the list has done since the same worker last told the curve. */
struct curve_counts {
    uint64_t requests;
    uint64_t reads;
    uint64_t hits;
};

/* A request that is sampled, or whose key may be watched. */
struct curve_use {
    uint64_t hash;
    bool is_read;
    struct wait wait; /* to begin, unless its weight is 0. The curve sets its start */
    uint32_t expiry;  /* of the item, in the unit of `second`; 0 is never */
    struct curve_counts counts;
    struct reuse_scratch *scratch; /* the calling thread's */

    /* The list as it is now. */
    uint64_t now_ns;
    uint32_t second;
    float budget;
    float charged;
    float budget_max;    /* the largest that anyone will ask about */
    float ranking_share; /* as for reuse_times_gains */
};

/* A curve at one moment. */
struct curve_reading {
    bool is_known;             /* false until there has been enough traffic */
    float gains[BUDGET_STEPS]; /* for each read */
    float hit_ratio;
    float hit_ratio_estimated; /* by the gains */
    double reads_per_second;
    /* Since the start. */
    uint64_t reads;
    double traffic; /* the sizes of all items used */
};

/* `bytes` is what it may spend on watched keys. NULL if out of memory. */
struct curve *curve_create(uint64_t bytes);
/* Accepts NULL. */
void curve_destroy(struct curve *curve);

static inline uint32_t curve_tag(uint64_t hash)
{
    return (uint32_t)(hash >> (64 - WATCH_TAG_BITS)) | 1;
}

/* Whether curve_record must be told of a request for this key. */
static inline bool curve_may_watch(const struct curve *curve, uint64_t hash)
{
    const uint64_t ones = UINT64_C(0x0001000100010001);
    const uint64_t differences =
        atomic_load_explicit(&curve->tags[hash & curve->bucket_mask], memory_order_relaxed) ^
        curve_tag(hash) * ones;
    return ((differences - ones) & ~differences & ones << (WATCH_TAG_BITS - 1)) != 0;
}

/* Call with no lock held: about one call in a thousand takes 100 us. */
void curve_record(struct curve *curve, const struct curve_use *use);
void curve_read(struct curve *curve, uint64_t now_ns, struct curve_reading *reading);
float curve_miss_ratio(const struct curve_reading *reading, float budget);
