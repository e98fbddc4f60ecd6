/* A load's result, as a table or as JSON. */
#pragma once

#include <jansson.h>
#include <stdio.h>

#include "bench/load/counts.h"
#include "bench/load/options.h"

void load_summary_print(const struct load_options *options, const struct load_counts *counts,
                        FILE *out);
json_t *load_summary_json(const struct load_options *options, const struct load_counts *counts);
/* Warns of error replies, a saturated client, or a rate that was not reached. */
void load_summary_warn(const struct load_options *options, const struct load_counts *counts);
