/* Which links a request may use. After the draw, a simulated loss and a real failure are alike. */
#pragma once

#include "patches/router/worker.h"

struct selection {
    replica_set placed;    /* the key's replicas */
    replica_set lost;      /* those of them that were drawn as lost */
    replica_set reachable; /* those that are neither lost nor down, and have not failed it since */
    uint32_t pick;         /* which of those it updates, under update = one */
};

/* NULL if out of memory. Free it with free. */
struct recent_miss *recent_misses_create(void);

/* In the papers a request reads and fills in one step. So a miss is remembered, and the same
 * client's next write of a whole value to that key has the same draw. `client_key` tells both
 * apart. */
struct selection select_replicas(struct router_ctx *ctx, const struct request *request,
                                 uint64_t client_key);
void selection_remember_miss(struct router_ctx *ctx, const struct selection *selection,
                             uint64_t client_key);
/* Takes the replicas that are down by now off the reachable. */
void selection_refresh(struct router_ctx *ctx, struct selection *selection);

/* Those of the reachable that the request refreshes or fills. */
replica_set selection_to_update(const struct router_ctx *ctx, const struct selection *selection);
