/*
 * A router's objects, by rank and by the replicas that the hash in use gives them. Popular keys are
 * placed one by one, since the few hottest decide the floor; of the tail, a sample is.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "proxy-sim/model/objects/rank_groups.h"

/* Those objects of a group that have the same replicas. */
struct lot {
    const struct rank_group *group;
    replica_set replicas;
    double objects;
};

struct lots {
    struct groups groups;
    struct lot *lots; /* group by group */
    size_t count;
};

/* False if out of memory. Free it either way. */
bool lots_make(struct lots *lots, const struct circle *circle);
void lots_free(struct lots *lots);

replica_set lots_place(const struct scenario *scenario, size_t catalog, uint64_t rank);
