/* What the router's workers share. */
#pragma once

#include "patches/router/directory/directory.h"
#include "patches/router/topology.h"

struct router_ctx;

struct router {
    struct backend backend; /* first */
    struct page_pool pool;
    struct directory directory;
    uint64_t directory_bytes;
    uint64_t item_max;
    uint64_t epoch_ns; /* on the steady clock: when the router's seconds were 0 */
    uint64_t date_ns;  /* the date at that time */

    struct topology *prepared; /* for a reload */

    pthread_mutex_t lock;                /* for what follows, but for comparing `topology` */
    _Atomic(struct topology *) topology; /* the newest */
    struct directory_totals at_reset;

    unsigned workers;
    struct router_ctx *ctxs; /* they last as long as the router, since any may wake any other */
};

static inline struct router *router_of(struct backend *backend)
{
    return (struct router *)backend;
}

/* The newest. The caller owes topology_release. */
struct topology *router_topology(struct router *router);

/* report.c */
bool router_stats(struct backend_ctx *ctx, unsigned tenant, const char *group,
                  struct stat_sink *sink);
void router_metrics(struct backend_ctx *ctx, struct metric_sink *sink);
