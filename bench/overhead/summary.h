/* What a race came to, beside the paper's figures, for people and for programs. */
#pragma once

#include <jansson.h>
#include <stdio.h>

#include "bench/overhead/race.h"

void overhead_print(const struct race *race, FILE *out);
json_t *overhead_json(const struct race *race);
/* Logs whatever makes the figures less than they seem. */
void overhead_warn(const struct race *race);
