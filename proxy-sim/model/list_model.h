/*
 * A circle's traffic in the terms of the working-set approximation, where each band of a list is a
 * list of its own. Time counts requests, over all flows of the scenario.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "proxy-sim/model/objects/rank_groups.h"
#include "proxy-sim/model/solver/object_sharing.h"

struct demand {
    const struct circle *circle;
    size_t phase;
    size_t band_count;
    struct sharing_system system; /* its lists: the circle's, band by band within each */
    struct groups ranks;          /* one for each of the system's groups */
    double *times, *charges;      /* one for each of the system's lists */
};

/* The circle must have no objection against it. False if out of memory. Free it either way. */
bool demand_init(struct demand *demand, const struct circle *circle);
void demand_free(struct demand *demand);

/* Finds the eviction times in a phase. Call it before those below. */
enum sharing_outcome demand_solve(struct demand *demand, size_t phase);

double demand_miss_ratio(const struct demand *demand, const struct member *member);
double demand_hit_chance(const struct demand *demand, const struct member *member, uint64_t rank);
/* The part of a flow's requests that are for objects wanted less than once in an eviction time. */
double demand_tail(const struct demand *demand, const struct member *member);
/* Whether the flow's list ever lacks room for what the flow asks for. */
bool demand_fills(const struct demand *demand, const struct member *member);
/* The memory that the listed items take. */
double demand_footprint(const struct demand *demand);

/* The length of the longest object that a flow asks for. */
double demand_longest(const struct demand *demand, const struct member *member);
