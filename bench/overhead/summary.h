/* What a race came to, beside the paper's figures, for people and for programs. */
#pragma once

#include <jansson.h>
#include <stdio.h>

#include "bench/overhead/ab_run.h"

void overhead_print(const struct ab_run *ab, FILE *out);
json_t *overhead_json(const struct ab_run *ab);
/* Logs whatever makes the figures less than they seem. */
void overhead_warn(const struct ab_run *ab);
