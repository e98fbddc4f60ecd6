/*
 * An object set is one catalog in one keyspace. Work on an object involves only the flows that
 * request its set, so the cost of a component is linear in its flows, not quadratic.
 */
#pragma once

#include "proxy-sim/model/objects/component.h"

struct object_set {
    size_t keyspace, catalog;
    const struct member **members; /* the flows that request it, in the order of their lists */
    size_t member_count;
    size_t first_group, group_count; /* its range of rank groups, set by rank_groups_make */
};

struct object_sets {
    struct object_set *sets; /* sorted by keyspace, then by catalog */
    size_t count;
    const struct member **members; /* storage for every set's `members` */
};

/* False if out of memory. Free them after a failure too. */
bool object_sets_make(struct object_sets *sets, const struct component *component);
void object_sets_free(struct object_sets *sets);

/* The set that a flow requests through its source number `source`. */
const struct object_set *object_sets_find(const struct object_sets *sets,
                                          const struct member *member, size_t source);
