/* Which links a request may use. After the draw, a simulated loss and a real failure are alike. */
#pragma once

#include "patches/router/worker.h"

struct draw {
    replica_set placed;    /* the key's replicas */
    replica_set lost;      /* those of them that were drawn as lost */
    replica_set reachable; /* those that are neither lost nor down, and have not failed it since */
    uint32_t pick;         /* which of those it updates, under update = one */
};

/* NULL if out of memory. Free it with free. */
struct miss *draw_make_misses(void);

/* In the papers a request reads and fills in one step. So a miss is remembered, and the same
 * client's next write of a whole value to that key has the same draw. `asker` tells both apart. */
struct draw draw_links(struct router_ctx *ctx, const struct request *request, uint64_t asker);
void draw_remember_miss(struct router_ctx *ctx, const struct draw *draw, uint64_t asker);
/* Takes the replicas that are down by now off the reachable. */
void draw_review(struct router_ctx *ctx, struct draw *draw);

/* Those of the reachable that the request refreshes or fills. */
replica_set draw_updated(const struct router_ctx *ctx, const struct draw *draw);
