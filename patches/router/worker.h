/*
 * One worker's part of the router: its links, batches and transactions. Its work runs after the
 * other events of the same wake-up, so that all their commands for a replica go out in one write.
 */
#pragma once

#include "base/notify.h"
#include "base/random.h"
#include "patches/router/directory/fingerprint.h"
#include "patches/router/link/link.h"
#include "patches/router/shared.h"

enum {
    WORKER_TXNS = 4096
};

struct txn;
struct router_batch;
struct recent_miss;

TAILQ_HEAD(batch_list, router_batch);

/* A worker's part of one tenant number. */
struct worker_tenant {
    struct counter counts[TENANT_EVICTIONS]; /* the directory counts those */
    unsigned txns;                           /* that it has taken */
};

struct router_ctx {
    struct backend_ctx base; /* first */
    struct router *router;
    unsigned worker;

    struct topology *topology;     /* numbers the replicas in every replica_set here */
    struct link **links;           /* its row of the topology's; NULL where there was no memory */
    struct link *unflushed;        /* a list of those with commands queued since the last write */
    struct worker_tenant *tenants; /* by number */
    struct random random;
    struct macs macs;
    struct recent_miss *recent_misses;

    uint32_t now; /* the router's seconds */
    uint64_t last_cas;

    struct txn *txns; /* WORKER_TXNS of them, taken from the front as they are needed */
    unsigned txns_made;
    unsigned txns_taken; /* and not yet free again */
    unsigned txns_running;
    struct txn *free_txns;
    size_t copy_bytes; /* of the values that transactions have fetched and still keep */

    struct batch_list ready;   /* can make progress */
    struct batch_list waiting; /* for their transactions */
    struct batch_list parked;  /* for a free transaction, or for the end of a reload */
    struct batch_list unused;

    struct event_base *events;
    struct event work;
    bool is_woken; /* `work` is scheduled or running */

    /* Other threads push here the transactions to which they hand a key's lock, and then notify. */
    _Alignas(CACHE_LINE_BYTES) _Atomic(struct txn *) granted;
    struct notify *notify; /* from attach to close */
};

static inline struct router_ctx *router_ctx_of(struct backend_ctx *base)
{
    return (struct router_ctx *)base;
}

/* On failure errno says why. The caller owes router_ctx_free either way. */
bool router_ctx_init(struct router_ctx *ctx, struct router *router, unsigned worker, uint64_t seed);
void router_ctx_free(struct router_ctx *ctx);
/* The backend's `attach` and `ctx_close`. */
bool router_ctx_attach(struct backend_ctx *base, struct event_base *events);
void router_ctx_close(struct backend_ctx *base);
/* Retries the links for which there was no memory, and lets the others follow their names. */
void router_ctx_check_links(struct router_ctx *ctx);

/* Schedules the worker's work. Only its own thread may call it. */
void router_ctx_wake(struct router_ctx *ctx);
/* The same from any thread. */
void router_ctx_notify(struct router_ctx *ctx);

/* False while a reload waits for the running transactions to end. */
static inline bool router_ctx_is_current(const struct router_ctx *ctx)
{
    return ctx->topology == atomic_load_explicit(&ctx->router->topology, memory_order_relaxed);
}

/* NULL if there was no memory for it. */
static inline struct link *router_ctx_link(const struct router_ctx *ctx,
                                           const struct router_tenant *tenant, unsigned replica)
{
    return ctx->links[tenant->upstreams[replica]];
}

/* Queues the command for each of the replicas, with the key's prefix where that is needed. Returns
 * those whose links took it. */
replica_set router_ctx_send(struct router_ctx *ctx, const struct router_tenant *tenant,
                            replica_set replicas, struct replica_cmd *cmd, struct txn *txn);
void router_ctx_count(struct router_ctx *ctx, const struct router_tenant *tenant,
                      replica_set replicas, enum link_count count);

/* Reads the clock into `now`. */
void router_ctx_tick(struct router_ctx *ctx);
