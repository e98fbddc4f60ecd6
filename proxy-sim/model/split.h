/* Finds the division of a total among several lists that gives the fewest misses. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "proxy-sim/model/objects/layout.h"

enum {
    SPLIT_STEPS = 1000,
};

/* A list's misses with 0, 1, ... SPLIT_STEPS steps of the total. It may have any shape. */
struct miss_curve {
    double misses[SPLIT_STEPS + 1];
};

/* Writes each list's part of the total, from 0 to 1. False if out of memory. */
bool split_curves(const struct miss_curve *curves, size_t count, double *parts);

/* The same for the sum of a scenario's budgets, under `mode = partitioned`, with a part for each
 * tenant. Every measured flow must have a model in that mode. */
bool split_tenants(const struct scenario *scenario, double *parts);
