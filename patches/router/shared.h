/* What the router's workers share. */
#pragma once

#include "memcached/core/backend.h"
#include "patches/rate_limit/rate_limit.h"
#include "patches/router/topology.h"

struct repair;
struct router_ctx;

enum tenant_count {
    TENANT_HITS,
    TENANT_MISSES,
    TENANT_WRITTEN,
    TENANT_EVICTIONS,
    TENANT_COUNTS,
};

struct tenant_counts {
    uint64_t of[TENANT_COUNTS];
};

/* What the router keeps for one tenant number. */
struct tenant_state {
    struct token_bucket bucket;
    struct tenant_counts at_start; /* when its present tenant was added */
    struct tenant_counts at_reset; /* at that, or at the last `stats reset` */
};

struct router {
    struct backend backend; /* first */
    struct page_pool pool;
    uint64_t directory_bytes;
    uint64_t item_max;
    uint64_t epoch_ns; /* the monotonic clock at the router's second 0 */
    uint64_t date_ns;  /* the wall clock at that moment */

    struct topology *prepared;    /* by router_prepare, for router_apply */
    struct tenant_state *tenants; /* by number, and one more for TENANT_ALL */
    uint64_t former_evictions;    /* from keyspaces that reloads have removed */

    /* Guards `topology` and each `at_reset`. `topology` may be compared without it, but not
     * followed. */
    pthread_mutex_t lock;
    _Atomic(struct topology *) topology; /* the newest */

    struct repair *repair; /* the first worker's */

    _Atomic uint64_t drain_ends_ns; /* 0 until it stops; then no more transactions start */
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
