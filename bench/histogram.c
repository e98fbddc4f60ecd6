#include "bench/histogram.h"

#include <math.h>

#include "base/clock.h"

void histogram_merge(struct histogram *into, const struct histogram *from)
{
    for (size_t i = 0; i < HISTOGRAM_BUCKETS; i++)
        into->buckets[i] += from->buckets[i];
    into->count += from->count;
    into->sum += from->sum;
    if (from->max > into->max)
        into->max = from->max;
}

double histogram_mean(const struct histogram *histogram)
{
    return histogram->count ? (double)histogram->sum / (double)histogram->count : 0;
}

static uint64_t bucket_middle(uint64_t bucket)
{
    uint64_t row = bucket >> HISTOGRAM_SUB_BITS;
    uint64_t shift = row ? row - 1 : 0;
    uint64_t lowest = (bucket - (shift << HISTOGRAM_SUB_BITS)) << shift;
    return lowest + (UINT64_C(1) << shift) / 2;
}

double histogram_deviation(const struct histogram *histogram)
{
    double mean = histogram_mean(histogram), squares = 0;
    for (size_t i = 0; i < HISTOGRAM_BUCKETS; i++) {
        double distance = (double)bucket_middle(i) - mean;
        squares += (double)histogram->buckets[i] * distance * distance;
    }
    return histogram->count ? sqrt(squares / (double)histogram->count) : 0;
}

uint64_t histogram_percentile(const struct histogram *histogram, double percent)
{
    /* The 1e-6 allows for rounding: in floating point, 99.9% of 1000 is just above 999. */
    double rank = fmax(1, ceil(percent / 100 * (double)histogram->count - 1e-6));
    uint64_t seen = 0;
    for (size_t i = 0; i < HISTOGRAM_BUCKETS; i++) {
        seen += histogram->buckets[i];
        if ((double)seen >= rank)
            return bucket_middle(i) < histogram->max ? bucket_middle(i) : histogram->max;
    }
    return histogram->max;
}

double histogram_percentile_ms(const struct histogram *histogram, double percent)
{
    return (double)histogram_percentile(histogram, percent) / NS_PER_MS;
}

double histogram_next_percent(const struct histogram *histogram, double percent)
{
    const double steps_per_halving = 5;
    if (percent >= 100)
        return INFINITY;
    if ((100 - percent) * (double)histogram->count < 100)
        return 100;
    const double halvings = floor(log2(100 / (100 - percent)) + 1e-9);
    return percent + 50 / exp2(halvings) / steps_per_halving;
}

json_t *histogram_json(const struct histogram *histogram)
{
    if (histogram->count == 0)
        return json_null();
    const double us = NS_PER_US;
    /* clang-format off */
    return json_pack("{sf sf sf sf sf sf sf}",
        "mean", histogram_mean(histogram) / us,
        "p50", (double)histogram_percentile(histogram, 50) / us,
        "p90", (double)histogram_percentile(histogram, 90) / us,
        "p99", (double)histogram_percentile(histogram, 99) / us,
        "p99_9", (double)histogram_percentile(histogram, 99.9) / us,
        "p99_99", (double)histogram_percentile(histogram, 99.99) / us,
        "max", (double)histogram->max / us);
    /* clang-format on */
}
