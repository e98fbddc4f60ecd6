/* What the models expect of a scenario once its lists have settled. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "base/error.h"
#include "proxy-sim/model/share.h"
#include "proxy-sim/workload/scenario.h"

enum {
    PREDICTION_RANKS_MAX = 32,
};

/* All zero is the default. */
struct prediction_options {
    enum share_rule share;
    uint64_t ranks[PREDICTION_RANKS_MAX]; /* those to give hit chances for */
    size_t rank_count;
};

struct flow_prediction {
    const char *model;          /* its name; NULL if none applies, and then the figures are NaN */
    const char *warning;        /* why none applies, or why the figures may be off; or NULL */
    double miss_ratio;          /* reads that are not list hits */
    double unshared_miss_ratio; /* the same, if the tenant paid in full for all that it lists */
    bool fills;                 /* false: the budget holds all that the tenant asks for */
    double hit_chances[PREDICTION_RANKS_MAX]; /* at the options' ranks; NaN past the flow's last */
};

struct prediction {
    struct flow_prediction *flows; /* in the scenario's order */
    double miss_ratio;             /* over all requests; NaN if a measured flow has no model */
    double unshared_miss_ratio;
};

/* `options` may be NULL. Fails only for lack of memory. The texts in the result are static. */
bool prediction_make(struct prediction *prediction, const struct scenario *scenario,
                     const struct prediction_options *options, struct error *error);
void prediction_free(struct prediction *prediction);
