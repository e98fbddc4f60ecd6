/* The replicas and the rules for using them. It is immutable: a reload makes a new one. */
#pragma once

#include "patches/replication/replication.h"
#include "patches/router/link/upstream.h"

struct topology {
    atomic_uint references;
    struct placement placement;
    enum update_rule update;
    replica_set lossy; /* those with a simulated `loss` */
    unsigned count;
    struct upstream upstreams[];
};

/* Replicas that are also in `before`, which may be NULL, keep their health. The caller has the one
 * reference. NULL on failure. */
struct topology *topology_create(const struct replication *replication, unsigned workers,
                                 const struct topology *before, struct error *error);
struct topology *topology_retain(struct topology *topology);
void topology_release(struct topology *topology);
