/* The steps of plan_make. */
#pragma once

#include "proxy-sim/plan/plan.h"

/* Simulates a candidate and adds it to the layouts, unless it is there already. */
bool plan_try(struct plan *plan, const struct candidate *candidate, const char *name,
              struct error *error);
/* Adds a candidate that has already been simulated. */
void plan_add(struct plan *plan, const struct candidate *candidate,
              const struct candidate_result *result, const char *name);

bool plan_try_budgets(struct plan *plan, struct error *error);
bool plan_try_bands(struct plan *plan, struct error *error);
bool plan_try_replicas(struct plan *plan, struct error *error);

/* The rest come after the choice. */
bool plan_weigh_auto(struct plan *plan, struct error *error);
bool plan_measure_sharing_gain(struct plan *plan, struct error *error);
bool plan_size_buckets(struct plan *plan, struct error *error);
