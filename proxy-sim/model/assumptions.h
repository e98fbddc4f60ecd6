/* Checks the models' assumptions. An objection says why a model does not apply, and a warning why
 * its figures may be rough. Each is a static text, or NULL if there is none. */
#pragma once

#include <stdbool.h>

#include "proxy-sim/model/list_model.h"
#include "proxy-sim/model/objects/component.h"

enum {
    OBJECTS_IN_BUDGET_MIN = 4,
    OBJECTS_IN_FITTED_BUDGET_MIN = 20,
};

#define ASSUMPTIONS_COARSE \
    "some objects take over a quarter of the budget, so the figures are rough"
#define ASSUMPTIONS_PHASES "the misses that follow each change of phase are left out"
#define ASSUMPTIONS_LFU "this LFU is the ideal one; a server's misses more (see --server-lfu)"

/* Why the policy has no model, or NULL if it has one. */
const char *assumptions_policy_objection(enum policy_id policy);
const char *assumptions_objection(const struct component *component);
const char *assumptions_warning(const struct list_model *model, const struct member *member);

/* The checks that concern only the flows, which the model of replicas needs too. */
const char *assumptions_traffic_objection(const struct component *component);
bool assumptions_traffic_changes(const struct component *component);
