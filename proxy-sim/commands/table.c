#include "proxy-sim/commands/table.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "base/units.h"

enum {
    RANK_WIDTH = 13,
};

static const struct tenant *tenant_of(const struct scenario *scenario, size_t flow)
{
    return &scenario->config.tenants[scenario->flows[flow].tenant];
}

int table_wider(int width, const char *text)
{
    return (int)strlen(text) > width ? (int)strlen(text) : width;
}

struct flow_table table_for(const struct scenario *scenario, FILE *out)
{
    struct flow_table table = {out, scenario, table_wider(0, "(all)"), table_wider(0, "tenant")};
    for (size_t i = 0; i < scenario->flow_count; i++) {
        table.flow_width = table_wider(table.flow_width, scenario->flows[i].name);
        table.tenant_width = table_wider(table.tenant_width, tenant_of(scenario, i)->name);
    }
    return table;
}

void table_ratio(FILE *out, double ratio, int width)
{
    if (!isfinite(ratio))
        fprintf(out, "  %*s", width, "-");
    else
        fprintf(out, ratio > 0 && ratio < 1e-4 ? "  %*.1e" : "  %*.5f", width, ratio);
}

static void start_row(const struct flow_table *table, const char *flow, const char *tenant,
                      const char *budget)
{
    fprintf(table->out, "%-*s", table->flow_width, flow);
    if (!table->scenario->replication)
        fprintf(table->out, "  %-*s  %9s", table->tenant_width, tenant, budget);
}

void table_start_heading(const struct flow_table *table)
{
    start_row(table, "flow", "tenant", "budget");
}

struct units_text table_budget(const struct config *config, const struct tenant *tenant)
{
    struct units_text budget =
        tenant->rule.is_auto ? (struct units_text){"auto"} : units_size(tenant->budget);
    if (config->charge == CHARGE_COUNT)
        snprintf(budget.text, sizeof budget.text, "%" PRIu64, tenant->budget);
    return budget;
}

void table_start_flow(const struct flow_table *table, size_t flow)
{
    const struct tenant *tenant = tenant_of(table->scenario, flow);
    start_row(table, table->scenario->flows[flow].name, tenant->name,
              table_budget(&table->scenario->config, tenant).text);
}

void table_start_all(const struct flow_table *table)
{
    start_row(table, "(all)", "", "");
}

void table_rank_heading(const struct flow_table *table, const struct ranks *ranks)
{
    fprintf(table->out, "\nChance of a %shit, by rank:\n%-*s",
            table->scenario->replication ? "" : "list ", table->flow_width, "flow");
    for (size_t i = 0; i < ranks->count; i++)
        fprintf(table->out, "  %*" PRIu64, RANK_WIDTH, ranks->ranks[i]);
    fputc('\n', table->out);
}

void table_rank_row(const struct flow_table *table, size_t flow, const struct ranks *ranks,
                    const double *ratios)
{
    fprintf(table->out, "%-*s", table->flow_width, table->scenario->flows[flow].name);
    for (size_t i = 0; i < ranks->count; i++)
        table_ratio(table->out, ratios[i], RANK_WIDTH);
    fputc('\n', table->out);
}

json_t *table_flow_json(const struct scenario *scenario, size_t flow)
{
    if (scenario->replication)
        return json_object();
    json_t *object =
        json_with(json_object(), "tenant", json_string(tenant_of(scenario, flow)->name));
    return json_with(object, "budget", json_of_count(tenant_of(scenario, flow)->budget));
}
