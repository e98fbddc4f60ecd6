/*
 * A router's objects, by rank and by the replicas that the hash in use gives them. Popular keys are
 * placed one by one, since the few hottest decide the floor; of the tail, a sample is.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "proxy-sim/model/objects/rank_groups.h"

/* Those objects of a group that have the same replicas. */
struct placement_group {
    const struct rank_group *ranks;
    replica_set replicas;
    double objects;
};

struct placement_groups {
    struct rank_groups ranks;
    struct placement_group *groups; /* group by group */
    size_t count;
};

/* False if out of memory. Free it either way. */
bool placement_groups_make(struct placement_groups *placements, const struct component *component);
void placement_groups_free(struct placement_groups *placements);

replica_set placement_groups_replicas_of(const struct scenario *scenario, size_t catalog,
                                         uint64_t rank);
