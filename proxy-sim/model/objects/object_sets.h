/*
 * A shelf is one catalog in one keyspace. Work on an object concerns only the flows that ask for
 * its shelf, so that a circle of many flows costs their number and not its square.
 */
#pragma once

#include "proxy-sim/model/objects/component.h"

struct object_set {
    size_t keyspace, catalog;
    const struct member **members; /* in the order of their lists */
    size_t member_count;
    size_t first_group, group_count; /* its objects, once they have been grouped */
};

struct object_sets {
    struct object_set *sets; /* by keyspace, then by catalog */
    size_t count;
    const struct member **members; /* shelf by shelf */
};

/* False if out of memory. Free them either way. */
bool object_sets_make(struct object_sets *sets, const struct component *component);
void object_sets_free(struct object_sets *sets);

/* The shelf of one of a member's sources. */
const struct object_set *object_sets_find(const struct object_sets *sets,
                                          const struct member *member, size_t source);
