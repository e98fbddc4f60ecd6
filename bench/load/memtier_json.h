/* A load's result in the layout of memtier_benchmark's JSON, for the scripts that read that. */
#pragma once

#include <jansson.h>

#include "bench/load/result.h"

/* The value of "ALL STATS", for runs that followed each other. `counts` is their sum. */
json_t *memtier_stats_json(const struct load_options *options, const struct load_counts *counts,
                           const struct load_result *runs, size_t run_count);
