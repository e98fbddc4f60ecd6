/* Shows how budgets moved, in a simulation or on a live server. Both do nothing if none could. */
#pragma once

#include "proxy-sim/commands/json.h"
#include "proxy-sim/simulator/budget_history.h"

void budget_report_print(const struct budget_history *history, const struct config *config,
                         FILE *out);
/* Adds `budgets.TENANT.REQUESTS`, as json_with does. */
json_t *budget_report_json(json_t *root, const struct budget_history *history,
                           const struct config *config);
