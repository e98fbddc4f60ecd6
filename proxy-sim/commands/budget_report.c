#include "proxy-sim/commands/budget_report.h"

#include <inttypes.h>

#include "base/units.h"
#include "proxy-sim/commands/table.h"

enum {
    COLUMN_WIDTH = 9
};

void budget_report_print(const struct budget_history *history, const struct config *config,
                         FILE *out)
{
    if (history->count == 0)
        return;
    fprintf(out, "\nBudgets as they moved\n\n%12s", "requests");
    for (size_t i = 0; i < config->tenant_count; i++)
        if (config->tenants[i].rule.is_auto)
            fprintf(out, "  %*s", COLUMN_WIDTH, config->tenants[i].name);
    for (size_t row = 0; row < history->count; row++) {
        fprintf(out, "\n%12" PRIu64, history->requests[row]);
        for (size_t i = 0; i < config->tenant_count; i++)
            if (config->tenants[i].rule.is_auto)
                fprintf(out, "  %*s", table_wider(COLUMN_WIDTH, config->tenants[i].name),
                        units_size(history->budgets[row * config->tenant_count + i]).text);
    }
    fputc('\n', out);
}

json_t *budget_report_json(json_t *root, const struct budget_history *history,
                           const struct config *config)
{
    if (history->count == 0)
        return root;
    json_t *tenants = json_object();
    for (size_t i = 0; i < config->tenant_count; i++) {
        if (!config->tenants[i].rule.is_auto)
            continue;
        json_t *budgets = json_object();
        for (size_t row = 0; row < history->count; row++) {
            char requests[sizeof "18446744073709551615"];
            snprintf(requests, sizeof requests, "%" PRIu64, history->requests[row]);
            budgets = json_with(budgets, requests,
                                json_of_count(history->budgets[row * config->tenant_count + i]));
        }
        tenants = json_with(tenants, config->tenants[i].name, budgets);
    }
    return json_with(root, "budgets", tenants);
}
