/*
 * A circle's traffic in the terms of the working-set approximation. Objects of nearly the same rank
 * are grouped, so the work grows with the logarithm of a catalog's size. Time counts requests, over
 * all flows of the scenario.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "proxy-sim/model/circle.h"
#include "proxy-sim/model/object_sharing.h"

/* The objects behind one of the system's groups. */
struct rank_group {
    size_t catalog;
    uint64_t first, last;
    double length, footprint; /* of one, on average */
    double longest;
};

struct demand {
    const struct circle *circle;
    size_t phase;
    struct sharing_system system;
    struct rank_group *ranks; /* one for each of the system's groups, catalog by catalog */
    double *rates;            /* one a list, for the group at hand */
};

/* Every flow's requests must be independent. False if out of memory. Free it either way. */
bool demand_init(struct demand *demand, const struct circle *circle);
void demand_free(struct demand *demand);

/* Gives the system the rates of a phase. Call it before those below. */
void demand_set_phase(struct demand *demand, size_t phase);

/* These take the lists' eviction times. */
double demand_miss_ratio(const struct demand *demand, const struct member *member,
                         const double *times);
double demand_hit_chance(const struct demand *demand, const struct member *member, uint64_t rank,
                         const double *times);
/* The memory that the listed items take. */
double demand_footprint(const struct demand *demand, const double *times);

/* The length of the longest object that a flow asks for. */
double demand_longest(const struct demand *demand, const struct member *member);
