/*
 * The characteristic time, for replicas behind lossy links. Each replica has its own eviction time,
 * from the requests that get through to it. A read misses if every replica that it reaches lacks
 * the object. LRU replicas tend to lack the same ones, since one request refreshes several; that is
 * counted as in the proof of Quan et al.'s Lemma 3, but without taking the limit.
 */
#pragma once

#include <stdbool.h>

#include "proxy-sim/model/objects/placement_groups.h"
#include "proxy-sim/model/solver/object_sharing.h"

enum {
    FLEET_JOINT_MAX = 12, /* where losses differ, further LRU copies may be taken as independent */
};

struct fleet {
    const struct scenario *scenario;
    bool server_lfu; /* in place of an ideal one */
    struct layout layout;
    struct circle circle;
    struct lots lots;
    struct sharing_system system; /* of the replica at hand */
    size_t phase;
    double times[REPLICAS_MAX];   /* in requests, of all flows */
    unsigned order[REPLICAS_MAX]; /* of the replicas, longest time first */
};

/* Why the model does not apply, or NULL. */
const char *fleet_objection(const struct fleet *fleet);
/* Whether it leaves out that some replicas tend to lack the same objects. */
bool fleet_overlooks_likeness(const struct fleet *fleet);

/* False if out of memory. Free it either way, and do not move it. */
bool fleet_init(struct fleet *fleet, const struct scenario *scenario, bool server_lfu);
void fleet_free(struct fleet *fleet);

/* Finds the eviction times in a phase. There must be no objection. False if out of memory. */
bool fleet_solve(struct fleet *fleet, size_t phase);

/* These are for the phase last solved. */
double fleet_miss_ratio(const struct fleet *fleet, const struct flow *flow);
double fleet_hit_chance(const struct fleet *fleet, const struct flow *flow, uint64_t rank);
/* The chance that all the links of a flow's request are down. */
double fleet_floor(const struct fleet *fleet, const struct flow *flow);
