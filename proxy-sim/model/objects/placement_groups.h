/*
 * A router's objects, grouped by rank and by the replicas that the hash gives them. Popular keys
 * are hashed one by one, since the few hottest decide how often all of a request's links are down.
 * In the tail, only a sample of the keys is hashed.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "proxy-sim/model/objects/rank_groups.h"

/* The objects of a rank group that have the same replicas. */
struct placement_group {
    const struct rank_group *ranks;
    replica_set replicas;
    double objects;
};

struct placement_groups {
    struct rank_groups ranks;
    struct placement_group *groups; /* in the order of the rank groups */
    size_t count;
};

/* False if out of memory. Free them after a failure too. */
bool placement_groups_make(struct placement_groups *placements, const struct component *component);
void placement_groups_free(struct placement_groups *placements);

replica_set placement_groups_replicas_of(const struct scenario *scenario, size_t catalog,
                                         uint64_t rank);
