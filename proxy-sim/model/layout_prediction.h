/* What the working-set approximation expects of each flow, under one layout of the cache. */
#pragma once

#include <stdbool.h>

#include "proxy-sim/model/objects/layout.h"
#include "proxy-sim/workload/ranks.h"

struct flow_prediction {
    const char *model;            /* its name; NULL if none applies, and then the figures are NaN */
    const char *warning;          /* why none applies, or why the figures may be off; or NULL */
    double miss_ratio;            /* reads that are not list hits, or that no replica answers */
    double unshared_miss_ratio;   /* the same, if the tenant paid in full for all that it lists */
    double asymptotic_miss_ratio; /* by the pooling paper's Theorem 3.1; NaN where it has none */
    bool fills;                   /* false: the budget holds all that the tenant asks for */
    double hit_chances[RANKS_MAX]; /* at the ranks asked for; NaN past the flow's last */
};

struct layout_prediction {
    struct flow_prediction *flows; /* in the scenario's order, with no `unshared_miss_ratio` */
    double miss_ratio;             /* over all requests; NaN if a measured flow has no model */
    double footprint;              /* the memory that listed items take, in the fullest phase */
};

/* `ranks` may be NULL. False if out of memory. Free it after a failure too. Its texts are
 * static. */
bool layout_prediction_make(struct layout_prediction *predicted, const struct layout *layout,
                            const struct ranks *ranks);
void layout_prediction_free(struct layout_prediction *predicted);

/* Marks a flow as having no model, for the given reason. */
void flow_prediction_decline(struct flow_prediction *result, const char *reason);
/* If none of the flow's requests are measured, marks it as having no model and returns false. */
bool flow_prediction_is_measured(struct flow_prediction *result, const struct scenario *scenario,
                                 const struct flow *flow);
/* The mean of the flows' miss ratios, weighted by their measured requests. */
double flow_prediction_overall(const struct scenario *scenario,
                               const struct flow_prediction *flows);
