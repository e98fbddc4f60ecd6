/* The state and counters of one replica, shared by all workers' links to it. It outlives reloads.
 */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

#include "base/counter.h"
#include "memcached/memory/pages.h"

#define LINK_COUNT_TABLE(X)                                                            \
    X(LINK_READS, "reads", "Copies asked for.")                                        \
    X(LINK_HITS, "hits", "Current copies received.")                                   \
    X(LINK_OUTDATED, "outdated", "Outdated copies received, and not served.")          \
    X(LINK_WRITES, "writes", "Writes and deletes sent, repairs included.")             \
    X(LINK_REPAIRS, "repairs", "Copies sent because they were found lacking.")         \
    X(LINK_LOSSES, "losses", "Requests for which the link was drawn as lost.")         \
    X(LINK_SKIPS, "skips", "Requests that passed the link over because it was down.")  \
    X(LINK_TIMEOUTS, "timeouts", "Requests that were not answered in time.")           \
    X(LINK_ERRORS, "errors", "Requests that the replica answered with an error.")      \
    X(LINK_FAILURES, "failures", "Connections that were refused, broken or given up.") \
    X(LINK_CONNECTIONS, "connections", "Connections that were made and answered.")

#define LINK_COUNT_CONSTANT(constant, name, help) constant,
enum link_count {
    LINK_COUNT_TABLE(LINK_COUNT_CONSTANT) LINK_COUNTS
};

/* One worker's, and written only by it. */
struct link_counts {
    _Alignas(CACHE_LINE_BYTES) struct counter of[LINK_COUNTS];
    _Atomic uint64_t pending;     /* commands that have not been answered, failed or timed out */
    _Atomic uint64_t value_bytes; /* that its commands in flight carry or expect */
    _Atomic uint64_t progress_ns; /* when the replica was last heard to answer it */
};

/* What the replica may lack. Only repair.c uses it. Times are in the router's seconds, and 0 is
 * none. */
struct backlog {
    atomic_bool is_behind;        /* any of the three times is set */
    _Atomic uint64_t seen_events; /* the sum of the next three, stored after `is_behind` */
    uint64_t reconnections, failures, misses;
    uint32_t watched_at;
    uint32_t reconnected_at; /* it may have restarted since then */
    uint32_t missed_since;   /* it may lack what was written since then */
    uint32_t refill_since;   /* likewise, and a round of repair has taken that on */
    bool is_known;           /* an earlier topology had it */
    bool is_logged_unlistable;
};

struct health {
    atomic_uint references;
    atomic_uint links_up;
    /* Links with commands that timed out and may still take effect. While there is one, no link to
     * the replica is used, or an old write could overtake a newer one on another connection. */
    atomic_uint unacked_links;
    atomic_bool is_logged_down;
    _Atomic uint64_t at_reset[LINK_COUNTS]; /* the totals at the last `stats reset` */
    struct backlog backlog;
    unsigned workers;
    struct link_counts counts[];
};

/* The caller has the one reference. NULL if out of memory. */
struct health *health_create(unsigned workers);
struct health *health_retain(struct health *health);
void health_release(struct health *health);

/* Whether every worker's link is in service. */
bool health_is_up(const struct health *health);
/* The sum over all workers since the start. It ignores `stats reset`. */
uint64_t health_total(const struct health *health, enum link_count count);
uint64_t health_pending(const struct health *health);
uint64_t health_value_bytes(const struct health *health);
/* The latest of any worker. */
uint64_t health_progress_ns(const struct health *health);

static inline void link_counts_add(struct link_counts *counts, enum link_count count)
{
    counter_add(&counts->of[count], 1);
}

static inline void link_counts_add_pending(struct link_counts *counts, int change)
{
    const uint64_t pending = atomic_load_explicit(&counts->pending, memory_order_relaxed);
    atomic_store_explicit(&counts->pending, pending + (uint64_t)change, memory_order_relaxed);
}
