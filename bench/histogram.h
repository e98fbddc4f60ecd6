/* Latencies in log-linear buckets: each power of two is cut into 128 equal parts, so any
 * percentile is right to within 0.4%, in fixed memory and at a few instructions a sample. */
#pragma once

#include <jansson.h>
#include <stdint.h>

enum {
    HISTOGRAM_SUB_BITS = 7,
    HISTOGRAM_BUCKETS = (64 - HISTOGRAM_SUB_BITS + 1) << HISTOGRAM_SUB_BITS,
};

/* Starts zeroed. */
struct histogram {
    uint64_t count, sum, max;
    uint64_t buckets[HISTOGRAM_BUCKETS];
};

static inline void histogram_add(struct histogram *histogram, uint64_t ns)
{
    int top_bit = 63 - __builtin_clzll(ns | 1U << HISTOGRAM_SUB_BITS);
    int shift = top_bit - HISTOGRAM_SUB_BITS;
    histogram->buckets[((uint64_t)shift << HISTOGRAM_SUB_BITS) + (ns >> shift)]++;
    histogram->count++;
    histogram->sum += ns;
    if (ns > histogram->max)
        histogram->max = ns;
}

void histogram_merge(struct histogram *into, const struct histogram *from);

/* Each returns 0 if there are no samples. */
double histogram_mean(const struct histogram *histogram);
double histogram_deviation(const struct histogram *histogram);
uint64_t histogram_percentile(const struct histogram *histogram, double percent);
double histogram_percentile_ms(const struct histogram *histogram, double percent);

/* Steps through a listing of percentiles from 0 to 100, as HdrHistogram's do: the steps halve each
 * time that the remainder has. After 100 it gives INFINITY. */
double histogram_next_percent(const struct histogram *histogram, double percent);

/* Mean, p50 to p99_99, and max in microseconds, or null when there is no sample. */
json_t *histogram_json(const struct histogram *histogram);
