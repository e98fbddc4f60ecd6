/*
 * The entry to the analytic models: a scenario's miss ratios in the steady state.
 *
 * A server's lists are predicted by layout_prediction.h, and a router's replicas by
 * replica_prediction.h. Both group the objects (objects/) and solve for eviction times (solver/).
 * The papers' closed formulas are in formulas/.
 */
#pragma once

#include <stdbool.h>

#include "base/error.h"
#include "proxy-sim/model/layout_prediction.h"
#include "proxy-sim/model/replica_prediction.h"

/* A zeroed struct gives the defaults. */
struct prediction_options {
    enum share_rule share;
    struct ranks ranks; /* those to give hit chances for */
    bool server_lfu;    /* model replicas with the server's LFU, not the ideal one */
};

struct prediction {
    struct flow_prediction *flows;    /* in the scenario's order */
    double miss_ratio;                /* over all requests; NaN if a measured flow has no model */
    double unshared_miss_ratio;       /* the same without sharing; NaN with replicas */
    double footprint;                 /* the memory that the listed items take; NaN with replicas */
    double shrinkage;                 /* the part of every budget that overbooking loses */
    struct replicas_summary replicas; /* only with replicas */
};

/* `options` may be NULL. Fails only for lack of memory. The texts in the result are static. */
bool prediction_make(struct prediction *prediction, const struct scenario *scenario,
                     const struct prediction_options *options, struct error *error);
void prediction_free(struct prediction *prediction);
