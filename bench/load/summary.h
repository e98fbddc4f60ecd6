/* A load's result, for people and for programs. */
#pragma once

#include <jansson.h>
#include <stdio.h>

#include "bench/load/plan.h"
#include "bench/load/tally.h"

void summary_print(const struct load_plan *plan, const struct tally *tally, FILE *out);
json_t *summary_json(const struct load_plan *plan, const struct tally *tally);
/* Logs whatever makes the figures less than they seem. */
void summary_warn(const struct load_plan *plan, const struct tally *tally);
