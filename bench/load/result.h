/* What one run of a load measured. */
#pragma once

#include "bench/load/counts.h"
#include "bench/load/options/options.h"
#include "bench/load/series.h"

struct load_result {
    struct load_counts counts;
    uint64_t start_unix_ms;
    /* One for each connection under --client-stats, or else one for each thread under
     * --json-out-file, or else none. */
    struct series *series;
    size_t series_count;
};

void load_result_init(struct load_result *result, const struct load_options *options);
void load_result_free(struct load_result *result);
/* The series that a connection counts into, or NULL. */
struct series *load_result_series(const struct load_result *result,
                                  const struct load_options *options, uint64_t connection);
