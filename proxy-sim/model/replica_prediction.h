/* Chooses the model for a router's scenario: the two-cache formulas, Theorem 1, or else the
 * characteristic time. */
#pragma once

#include <stdbool.h>

#include "proxy-sim/model/formulas/two_caches.h"
#include "proxy-sim/model/formulas/unreliable.h"
#include "proxy-sim/model/layout_prediction.h"

/* Over all requests; NaN where a model does not apply. */
struct replicas_summary {
    double floor;               /* the chance that all of a request's links are down */
    double characteristic_time; /* the miss ratio by that model */
    double theorem;             /* the miss ratio by Theorem 1, with that floor */
};

struct replica_prediction {
    struct flow_prediction *flows;
    struct replicas_summary summary;
};

/* False if out of memory. The caller frees `flows` either way. */
bool replica_prediction_make(struct replica_prediction *predicted, const struct scenario *scenario,
                             const struct ranks *ranks, bool server_lfu);

/* Puts the scenario in the terms of formulas/unreliable.h, whatever its exponent. Returns why that
 * cannot be done, or NULL. */
const char *replica_prediction_as_system(const struct scenario *scenario,
                                         struct unreliable_system *system);
/* Whether the scenario is one of the two-cache cases, and which. */
bool replica_prediction_as_two_caches(const struct scenario *scenario, enum two_caches *kind);
