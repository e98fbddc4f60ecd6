/*
 * One worker's part of the router: its links, jobs and ops. Its work runs after the other events
 * of the same wake-up, so that all that they ask of a replica goes out in one write.
 */
#pragma once

#include "base/random.h"
#include "patches/router/link/link.h"
#include "patches/router/state.h"

enum {
    LANE_OPS = 4096
};

struct op;
struct job;
struct miss;

TAILQ_HEAD(jobs, job);

struct router_lane {
    struct lane base; /* first */
    struct router *router;
    unsigned worker;

    struct topology *topology;        /* which the sets of all running ops refer to */
    struct link *links[REPLICAS_MAX]; /* NULL for one that there was no memory for */
    replica_set unflushed;
    struct random random;
    struct miss *misses;

    uint32_t now; /* the router's seconds */
    uint64_t last_cas;

    struct op *ops; /* LANE_OPS of them, taken from the front as they are needed */
    unsigned ops_made;
    unsigned ops_running;
    struct op *free_ops;
    size_t copy_bytes; /* of the values that ops have fetched and still keep */

    struct jobs ready;   /* to be advanced */
    struct jobs waiting; /* for their ops */
    struct jobs parked;  /* until there is a free op, or a reload is through */
    struct jobs unused;

    struct event_base *events;
    struct event work, bell;
    bool is_woken;

    /* For any thread. */
    _Alignas(CACHE_LINE_BYTES) _Atomic(struct op *) granted; /* ops whose wait in line is over */
    int bell_socket;
};

static inline struct router_lane *lane_of(struct lane *base)
{
    return (struct router_lane *)base;
}

/* On failure errno says why. It must be freed either way. */
bool lane_init(struct router_lane *lane, struct router *router, unsigned worker, uint64_t seed);
void lane_free(struct router_lane *lane);
bool lane_attach(struct lane *base, struct event_base *events);
void lane_close(struct lane *base);
/* Tries again for those that there was no memory for. */
void lane_open_missing_links(struct router_lane *lane);

/* Has its work run soon. The second is for other threads. */
void lane_wake(struct router_lane *lane);
void lane_ring(struct router_lane *lane);

/* False while a reload waits for the running ops to end. */
static inline bool lane_is_current(const struct router_lane *lane)
{
    return lane->topology == atomic_load_explicit(&lane->router->topology, memory_order_relaxed);
}

/* Sends the order to those of the replicas that take it, and returns them. */
replica_set lane_send(struct router_lane *lane, replica_set replicas, const struct order *order,
                      struct op *op);
void lane_count(struct router_lane *lane, replica_set replicas, enum link_count count);

/* Reads the clock. */
void lane_tick(struct router_lane *lane);
/* The time at which a request's `ttl` runs out: 0 for never, and `now` if it has. */
uint32_t lane_expiry(const struct router_lane *lane, int32_t ttl);
/* The other way round. */
int32_t lane_ttl(const struct router_lane *lane, uint32_t expiry);
