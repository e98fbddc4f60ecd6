/*
 * A circle's objects, grouped so that those of nearly the same rank are worked out as one. The work
 * then grows with the logarithm of a catalog's size.
 */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "proxy-sim/model/objects/object_sets.h"

/* Those of a run of ranks whose values fall in one band. */
struct rank_group {
    size_t space, catalog;
    uint64_t first, last;
    size_t band;
    double objects;
    double length, footprint; /* of one, on average */
    double longest;
};

struct groups {
    struct rank_group *groups; /* shelf by shelf */
    size_t count, capacity;
    struct shelves shelves;
};

/* False if out of memory. Free them either way. */
bool groups_make(struct groups *groups, const struct circle *circle);
void groups_free(struct groups *groups);
/* A group of just one object. */
struct rank_group groups_single(const struct circle *circle, size_t space, size_t catalog,
                                uint64_t rank);

/* That one of a flow's requests is for a given object of the group. */
double groups_chance(const struct member *member, const struct rank_group *group);
