#include "proxy-sim/simulator/budget_history.h"

#include <stdlib.h>

bool budget_history_open(struct budget_history *history, const struct scenario *scenario)
{
    const struct config *config = &scenario->config;
    *history = (struct budget_history){.tenant_count = config->tenant_count,
                                       .run_length = scenario->run.warmup + scenario->run.requests};
    if (config->auto_memory == 0)
        return true;
    history->budgets = calloc((BUDGET_HISTORY_STEPS + 1) * config->tenant_count, sizeof(uint64_t));
    return history->budgets != NULL;
}

uint64_t *budget_history_due(struct budget_history *history, uint64_t requests)
{
    if (history->budgets == NULL || history->count > BUDGET_HISTORY_STEPS ||
        requests * BUDGET_HISTORY_STEPS < history->run_length * history->count)
        return NULL;
    history->requests[history->count] = requests;
    return &history->budgets[history->count++ * history->tenant_count];
}
