/* A load's result in memtier_benchmark's forms, for the scripts that read those. */
#pragma once

#include <jansson.h>
#include <stdio.h>

#include "bench/load/result.h"

/* The value of "ALL STATS", for runs that followed each other. `counts` is their sum. */
json_t *memtier_stats_json(const struct load_options *options, const struct load_counts *counts,
                           const struct load_result *runs, size_t run_count);
void memtier_print_histogram(const struct load_counts *counts, FILE *out);
/* Writes the files of --hdr-file-prefix and --client-stats. `run` counts from 1. */
bool memtier_save_files(const struct load_options *options, const struct load_result *result,
                        size_t run, struct error *error);
