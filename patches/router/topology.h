/* The replicas and the rules for using them, from one reload to the next. It never changes. */
#pragma once

#include "patches/router/link/upstream.h"
#include "patches/router/router.h"

struct topology {
    atomic_uint references;
    struct placement placement;
    enum update_rule update;
    replica_set lossy;
    unsigned count;
    struct upstream upstreams[];
};

/* Replicas that are also in `before`, which may be NULL, keep their health. The caller has the one
 * reference. NULL on failure. */
struct topology *topology_create(const struct replication *replication, unsigned workers,
                                 const struct topology *before, struct error *error);
struct topology *topology_retain(struct topology *topology);
void topology_release(struct topology *topology);
