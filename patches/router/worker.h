/*
 * One worker's part of the router: its links, jobs and ops. Its work runs after the other events
 * of the same wake-up, so that all that they ask of a replica goes out in one write.
 */
#pragma once

#include "base/random.h"
#include "patches/router/link/link.h"
#include "patches/router/shared.h"

enum {
    WORKER_TXNS = 4096
};

struct txn;
struct router_batch;
struct recent_miss;

TAILQ_HEAD(batch_list, router_batch);

struct router_ctx {
    struct backend_ctx base; /* first */
    struct router *router;
    unsigned worker;

    struct topology *topology;        /* which the sets of all running ops refer to */
    struct link *links[REPLICAS_MAX]; /* NULL for one that there was no memory for */
    replica_set unflushed;
    struct random random;
    struct recent_miss *recent_misses;

    uint32_t now; /* the router's seconds */
    uint64_t last_cas;

    struct txn *txns; /* WORKER_TXNS of them, taken from the front as they are needed */
    unsigned txns_made;
    unsigned txns_running;
    struct txn *free_txns;
    size_t copy_bytes; /* of the values that ops have fetched and still keep */

    struct batch_list ready;   /* to be advanced */
    struct batch_list waiting; /* for their ops */
    struct batch_list parked;  /* until there is a free op, or a reload is through */
    struct batch_list unused;

    struct event_base *events;
    struct event work, bell;
    bool is_woken;

    /* For any thread. */
    _Alignas(CACHE_LINE_BYTES) _Atomic(struct txn *) granted; /* ops whose wait in line is over */
    int bell_socket;
};

static inline struct router_ctx *router_ctx_of(struct backend_ctx *base)
{
    return (struct router_ctx *)base;
}

/* On failure errno says why. It must be freed either way. */
bool router_ctx_init(struct router_ctx *ctx, struct router *router, unsigned worker, uint64_t seed);
void router_ctx_free(struct router_ctx *ctx);
bool router_ctx_attach(struct backend_ctx *base, struct event_base *events);
void router_ctx_close(struct backend_ctx *base);
/* Tries again for those that there was no memory for. */
void router_ctx_open_missing_links(struct router_ctx *ctx);

/* Has its work run soon. The second is for other threads. */
void router_ctx_wake(struct router_ctx *ctx);
void router_ctx_notify(struct router_ctx *ctx);

/* False while a reload waits for the running ops to end. */
static inline bool router_ctx_is_current(const struct router_ctx *ctx)
{
    return ctx->topology == atomic_load_explicit(&ctx->router->topology, memory_order_relaxed);
}

/* Sends the order to those of the replicas that take it, and returns them. */
replica_set router_ctx_send(struct router_ctx *ctx, replica_set replicas,
                            const struct replica_cmd *cmd, struct txn *txn);
void router_ctx_count(struct router_ctx *ctx, replica_set replicas, enum link_count count);

/* Reads the clock. */
void router_ctx_tick(struct router_ctx *ctx);
