/*
 * The characteristic-time (Che) approximation, for replicas behind lossy links. Each replica has
 * its own eviction time, from the requests that get through to it. A read misses if every replica
 * that it reaches lacks the object. LRU replicas tend to lack the same objects, since one request
 * refreshes several; that is counted as in the proof of Quan et al.'s Lemma 3, but without taking
 * the limit.
 */
#pragma once

#include <stdbool.h>

#include "proxy-sim/model/objects/placement_groups.h"
#include "proxy-sim/model/solver/object_sharing.h"

enum {
    /* Where losses differ, LRU copies beyond this many may be taken as independent. */
    REPLICA_MODEL_JOINT_MAX = 12,
};

struct replica_model {
    const struct scenario *scenario;
    bool server_lfu; /* the server's LFU, not the ideal one */
    struct layout layout;
    struct component component;
    struct placement_groups placements;
    struct sharing_system system; /* scratch space for the replica being solved */
    size_t phase;
    struct hit_law laws[REPLICAS_MAX];
    double times[REPLICAS_MAX];   /* in requests, of all flows */
    unsigned order[REPLICAS_MAX]; /* the replicas' indexes, longest time first */
};

/* Why the model does not apply, or NULL. */
const char *replica_model_objection(const struct replica_model *model);
/* Whether it leaves out that some replicas tend to lack the same objects. */
bool replica_model_ignores_correlation(const struct replica_model *model);

/* False if out of memory. Free it after a failure too. It points into itself, so do not move it. */
bool replica_model_init(struct replica_model *model, const struct scenario *scenario,
                        bool server_lfu);
void replica_model_free(struct replica_model *model);

/* Finds the eviction times in a phase. There must be no objection. False if out of memory. */
bool replica_model_solve(struct replica_model *model, size_t phase);

/* These are for the phase last solved. */
double replica_model_miss_ratio(const struct replica_model *model, const struct flow *flow);
double replica_model_hit_chance(const struct replica_model *model, const struct flow *flow,
                                uint64_t rank);
/* The chance that all the links of a flow's request are down. */
double replica_model_floor(const struct replica_model *model, const struct flow *flow);
