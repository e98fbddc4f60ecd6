/* Which of a key's replicas a request uses. From then on, a simulated loss and a real failure are
 * treated alike. */
#pragma once

#include "patches/router/worker.h"

struct selection {
    const struct router_tenant *tenant; /* whose links are used */
    replica_set placed;                 /* the key's replicas */
    replica_set lost;                   /* those whose link is simulated as lost for this request */
    replica_set reachable; /* those neither lost nor down, that have not failed this request */
    uint32_t pick;         /* chooses the one to update, under `update = one` */
};

/* A worker's table of recent misses. NULL if out of memory. The caller frees it. */
struct recent_miss *recent_misses_create(void);

/* In the papers a request reads and fills in one step, over the same links. So a miss is
 * remembered, and the same client's next set or add of that key gets the same selection.
 * `client_key` is a hash of the client and the key. */
struct selection select_replicas(struct router_ctx *ctx, const struct router_tenant *tenant,
                                 enum op op, struct span key, uint64_t client_key);
void selection_remember_miss(struct router_ctx *ctx, const struct selection *selection,
                             uint64_t client_key);
/* Takes the replicas that have since gone down out of `reachable`. */
void selection_refresh(struct router_ctx *ctx, struct selection *selection);
/* Takes these out of it, and counts them as skipped. */
void selection_skip(struct router_ctx *ctx, struct selection *selection, replica_set replicas);

/* The reachable replicas that the request refreshes or fills: all of them, or one. */
replica_set selection_to_update(const struct router_ctx *ctx, const struct selection *selection);
