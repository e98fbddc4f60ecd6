/* A load's result, for people and for programs. */
#pragma once

#include <jansson.h>
#include <stdio.h>

#include "bench/load/counts.h"
#include "bench/load/options.h"

void summary_print(const struct load_options *options, const struct load_counts *counts, FILE *out);
json_t *summary_json(const struct load_options *options, const struct load_counts *counts);
/* Logs whatever makes the figures less than they seem. */
void summary_warn(const struct load_options *options, const struct load_counts *counts);
