/* The budgets of the tenants with budget = auto, at even steps through a scenario's run. */
#pragma once

#include "patches/scenario/scenario.h"

enum {
    BUDGET_HISTORY_STEPS = 20
};

struct budget_history {
    size_t tenant_count;
    uint64_t run_length; /* in requests, with the warm-up */
    size_t count;
    uint64_t requests[BUDGET_HISTORY_STEPS + 1];
    uint64_t *budgets; /* a row of tenants for each reading; NULL if no budget can move */
};

/* False if out of memory. The caller frees `budgets`. */
bool budget_history_open(struct budget_history *history, const struct scenario *scenario);
/* The row to fill, by the tenants' places, if a reading is due after so many requests; or NULL. */
uint64_t *budget_history_due(struct budget_history *history, uint64_t requests);
