/* What the router's workers share. */
#pragma once

#include "memcached/core/backend.h"
#include "patches/router/directory/directory.h"
#include "patches/router/topology.h"

struct router_ctx;

struct router {
    struct backend backend; /* first */
    struct page_pool pool;
    struct directory directory;
    uint64_t directory_bytes;
    uint64_t item_max;
    uint64_t epoch_ns; /* the monotonic clock at the router's second 0 */
    uint64_t date_ns;  /* the wall clock at that moment */

    struct topology *prepared; /* by router_prepare, for router_apply */

    /* Guards the next two. `topology` may be compared without it, but not followed. */
    pthread_mutex_t lock;
    _Atomic(struct topology *) topology; /* the newest */
    struct directory_totals at_reset;    /* at the last `stats reset` */

    unsigned workers;
    /* One for each worker. Any may wake another, so they all last as long as the router. */
    struct router_ctx *ctxs;
};

static inline struct router *router_of(struct backend *backend)
{
    return (struct router *)backend;
}

/* The newest topology. The caller owes topology_release. */
struct topology *router_topology(struct router *router);
