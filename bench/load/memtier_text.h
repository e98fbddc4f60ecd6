/* A load's result in memtier_benchmark's tables and files, for the scripts that read those. */
#pragma once

#include <stdio.h>

#include "bench/load/result.h"

/* The lines above the first heading. */
void memtier_print_setup(const struct load_options *options, FILE *out);
void memtier_print_table(const struct load_options *options, const struct load_counts *counts,
                         FILE *out);
void memtier_print_histogram(const struct load_counts *counts, FILE *out);
/* Writes the files of --hdr-file-prefix and --client-stats. `run` counts from 1. */
bool memtier_save_files(const struct load_options *options, const struct load_result *result,
                        size_t run, struct error *error);
