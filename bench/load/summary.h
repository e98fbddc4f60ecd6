/* A load's result, as a table or as JSON. */
#pragma once

#include <jansson.h>
#include <stdio.h>

#include "bench/load/counts.h"
#include "bench/load/options/options.h"

void load_summary_print(const struct load_options *options, const struct load_counts *counts,
                        FILE *out);
json_t *load_summary_json(const struct load_options *options, const struct load_counts *counts);
/* Warns of error replies, lost connections, misses, a saturated client, or a rate that was not
 * reached. */
void load_summary_warn(const struct load_options *options, const struct load_counts *counts);
/* Fails if any value was wrong. */
bool load_summary_check_values(const struct load_counts *counts, struct error *error);
