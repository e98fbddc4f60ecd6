/* A load's counts for each second. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "base/clock.h"

struct tally {
    uint64_t requests, latency_ns, latency_max_ns, sent_bytes, received_bytes, hits, misses;
};

struct second {
    struct tally sets, gets;
};

/* Starts zeroed. The owner frees `seconds`. */
struct series {
    uint64_t start_ns;
    struct second *seconds;
    size_t count, capacity;
};

void series_extend(struct series *series, size_t count);

static inline struct second *series_at(struct series *series, uint64_t now_ns)
{
    const size_t index = (now_ns - series->start_ns) / NS_PER_SECOND;
    if (index >= series->count)
        series_extend(series, index + 1);
    return &series->seconds[index];
}

static inline double tally_mean_ms(const struct tally *tally)
{
    return tally->requests > 0 ? (double)tally->latency_ns / (double)tally->requests / NS_PER_MS
                               : 0;
}

static inline void tally_add(struct tally *into, const struct tally *from)
{
    into->requests += from->requests;
    into->latency_ns += from->latency_ns;
    if (from->latency_max_ns > into->latency_max_ns)
        into->latency_max_ns = from->latency_max_ns;
    into->sent_bytes += from->sent_bytes;
    into->received_bytes += from->received_bytes;
    into->hits += from->hits;
    into->misses += from->misses;
}
