/* Runs a scenario's requests on the server's own list code, with no sockets and in one thread. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "base/error.h"
#include "patches/scenario/scenario.h"
#include "proxy-sim/simulator/budget_history.h"
#include "proxy-sim/simulator/estimate.h"
#include "proxy-sim/simulator/ripples.h"
#include "proxy-sim/workload/ranks.h"

/* A zeroed struct gives the defaults. */
struct simulation_options {
    struct ranks ranks; /* those to give hit ratios for */
    bool server_lfu;    /* give replicas the server's LFU, not the ideal one */
};

/* Of the measured requests. A ratio of no requests is NaN. */
struct flow_simulation {
    uint64_t requests;
    uint64_t hits;        /* list hits, or reads that some replica answered */
    uint64_t shared_hits; /* found only on another tenant's list; counted as misses */
    struct estimate miss_ratio;
    uint64_t requests_by_rank[RANKS_MAX];
    uint64_t hits_by_rank[RANKS_MAX];
};

struct simulation {
    struct flow_simulation *flows; /* in the scenario's order */
    struct flow_simulation all;
    uint64_t unreachable;   /* requests for which all links were down */
    struct ripples ripples; /* all zero with replicas */
    struct budget_history budget_history;
    bool is_still_warming; /* misses were still falling after the warm-up */
};

/* Refuses what cannot be simulated, as bad input. */
bool simulation_check(const struct scenario *scenario, struct error *error);

/* `options` may be NULL. A failure leaves nothing to free. */
bool simulation_run(struct simulation *simulation, const struct scenario *scenario,
                    const struct simulation_options *options, struct error *error);
void simulation_free(struct simulation *simulation);
