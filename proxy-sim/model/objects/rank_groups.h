/*
 * A component's objects, grouped so that those of nearly the same rank are computed as one. The
 * work then grows with the logarithm of a catalog's size.
 */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "proxy-sim/model/objects/object_sets.h"

/* The objects, of ranks `first` to `last`, whose values fall in one band. Under adaptive, which
 * weighs sizes, they are also in one of its ranges of sizes. */
struct rank_group {
    size_t keyspace, catalog;
    uint64_t first, last;
    size_t band;
    double objects;
    double length, footprint; /* of one object, on average */
    double longest;
};

struct rank_groups {
    struct rank_group *groups; /* in the order of the sets */
    size_t count, capacity;
    struct object_sets sets;
};

/* False if out of memory. Free them after a failure too. */
bool rank_groups_make(struct rank_groups *groups, const struct component *component);
void rank_groups_free(struct rank_groups *groups);
/* A group of just one object. */
struct rank_group rank_groups_single(const struct component *component, size_t keyspace,
                                     size_t catalog, uint64_t rank);

/* The chance that one of a flow's requests is for a given object of the group. */
double rank_groups_chance(const struct member *member, const struct rank_group *group);
