/* What the models expect of a scenario once its lists have settled. */
#pragma once

#include <stdbool.h>

#include "base/error.h"
#include "proxy-sim/model/layout_prediction.h"
#include "proxy-sim/model/replica_prediction.h"

/* All zero is the default. */
struct prediction_options {
    enum share_rule share;
    struct ranks ranks; /* those to give hit chances for */
    bool server_lfu;    /* for replicas, in place of the policy paper's LFU */
};

struct prediction {
    struct flow_prediction *flows;    /* in the scenario's order */
    double miss_ratio;                /* over all requests; NaN if a measured flow has no model */
    double unshared_miss_ratio;       /* NaN with replicas, too */
    double footprint;                 /* the memory that the listed items take; NaN with replicas */
    double shrinkage;                 /* the part of every budget that overbooking loses */
    struct replicas_summary replicas; /* only with replicas */
};

/* `options` may be NULL. Fails only for lack of memory. The texts in the result are static. */
bool prediction_make(struct prediction *prediction, const struct scenario *scenario,
                     const struct prediction_options *options, struct error *error);
void prediction_free(struct prediction *prediction);
