/* An A/B run's result beside the paper's figures, as tables or as JSON. */
#pragma once

#include <jansson.h>
#include <stdio.h>

#include "bench/overhead/ab_run.h"

void overhead_print(const struct ab_run *ab, FILE *out);
json_t *overhead_json(const struct ab_run *ab);
/* Warns if either server refused sets. */
void overhead_warn(const struct ab_run *ab);
