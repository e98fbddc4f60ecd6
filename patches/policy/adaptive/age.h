/*
 * A list's own clock, which runs only as new entries join. Entries worth the whole budget are one
 * turnover. So an age says how much has had to make room since, and a pause in traffic ages
 * nothing.
 *
 * A holder records only the real time of its last use. The clock keeps the real times at which the
 * age buckets begin, which is enough to tell a holder's bucket. Thread-safe.
 */
#pragma once

#include <stdatomic.h>

#include "memcached/store/holder.h"

enum {
    TICKS_PER_TURNOVER = 64,
    /* One for each of the first 8 ticks, and then four for each doubling, up to 512 turnovers. */
    AGE_BUCKETS = 56,
};

/* All zero is a new one. */
struct age_clock {
    _Atomic uint64_t tick;
    /* What was last used at or after marks[b] is in bucket b or a younger one. */
    _Atomic uint64_t marks[AGE_BUCKETS];
};

static inline unsigned age_bucket(uint64_t ticks)
{
    if (ticks < 8)
        return (unsigned)ticks;
    const unsigned shift = 61 - (unsigned)__builtin_clzll(ticks);
    const unsigned bucket = 4 * shift + (unsigned)(ticks >> shift);
    return bucket < AGE_BUCKETS ? bucket : AGE_BUCKETS - 1;
}

/* Both in ticks. */
static inline uint32_t age_bucket_width(unsigned bucket)
{
    return bucket < 8 ? 1 : 1U << (bucket / 4 - 1);
}

static inline uint32_t age_bucket_start(unsigned bucket)
{
    return bucket < 8 ? bucket : (4 + bucket % 4) * age_bucket_width(bucket);
}

static inline uint64_t age_clock_now(const struct age_clock *clock)
{
    return atomic_load_explicit(&clock->tick, memory_order_relaxed);
}

static inline uint64_t age_clock_mark(const struct age_clock *clock, unsigned bucket)
{
    return atomic_load_explicit(&clock->marks[bucket], memory_order_relaxed);
}

/* For one thread at a time. `atime` is the current request's. */
static inline void age_clock_advance(struct age_clock *clock, uint64_t atime)
{
    const uint64_t tick = age_clock_now(clock) + 1;
    /* Each bucket passes its contents on to the next as often as its width. */
    unsigned due = 1;
    while (due < AGE_BUCKETS && (tick & (age_bucket_width(due) - 1)) == 0)
        due++;
    while (--due > 0)
        atomic_store_explicit(&clock->marks[due], age_clock_mark(clock, due - 1),
                              memory_order_relaxed);
    atomic_store_explicit(&clock->marks[0], atime, memory_order_relaxed);
    atomic_store_explicit(&clock->tick, tick, memory_order_relaxed);
}

/* Whether it was used in the last `ticks`, the present one included. */
static inline bool age_clock_is_within(const struct age_clock *clock, const struct holder *holder,
                                       uint64_t now, unsigned ticks)
{
    return atime_unwrap(holder->atime, now) >= age_clock_mark(clock, age_bucket(ticks - 1));
}

static inline unsigned age_clock_bucket_of(const struct age_clock *clock,
                                           const struct holder *holder, uint64_t now)
{
    const uint64_t used = atime_unwrap(holder->atime, now);
    unsigned bucket = 0;
    for (unsigned step = 32; step > 0; step /= 2)
        if (bucket + step < AGE_BUCKETS && used < age_clock_mark(clock, bucket + step - 1))
            bucket += step;
    return bucket;
}
