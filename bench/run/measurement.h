/* What a replay measured after its warm-up. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "base/error.h"
#include "bench/histogram.h"
#include "bench/run/link_stats.h"
#include "proxy-sim/simulator/budget_history.h"

/* The rest of its requests were misses. */
struct flow_measurement {
    uint64_t requests, list_hits, shared_hits;
};

struct measurement {
    struct histogram gets, sets;
    uint64_t warmup; /* requests sent before measuring began */
    uint64_t evictions, ripple_evictions;
    uint64_t refused_sets;
    struct error last_refusal;
    double seconds;
    bool lacks_tenants; /* a server was a plain memcached, where every hit counts as a list hit */

    struct budget_history budget_history; /* only of a scenario's flows */

    /* Only through a router. */
    uint64_t unreachable_sets; /* not counted in refused_sets */
    struct link_stats links;

    /* Only after replay_watch_cpu: the server's CPU time during sets, and in total. */
    uint64_t set_cpu_ns, cpu_ns;

    size_t flow_count;
    struct flow_measurement flows[]; /* in the scenario's order */
};

/* Zeroed. The caller frees it. */
struct measurement *measurement_create(size_t flow_count);
struct flow_measurement measurement_total(const struct measurement *measurement);

/* Each is NaN if there is nothing to divide by. The miss ratio counts a shared hit as a miss, since
 * the item was not on the tenant's list. The absent ratio counts only reads that got no value. */
double measurement_ratio(uint64_t numerator, uint64_t denominator);
double measurement_miss_ratio(const struct flow_measurement *flow);
double measurement_absent_ratio(const struct flow_measurement *flow);
