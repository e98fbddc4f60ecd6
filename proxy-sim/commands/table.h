/* Helpers that print the commands' text tables. */
#pragma once

#include <stdio.h>

#include "base/units.h"
#include "patches/scenario/scenario.h"
#include "proxy-sim/commands/json.h"

/* A table with a row for each flow. */
struct flow_table {
    FILE *out;
    const struct scenario *scenario;
    int flow_width, tenant_width;
};

struct flow_table table_for(const struct scenario *scenario, FILE *out);
/* The larger of `width` and the length of `text`. */
int table_wider(int width, const char *text);

struct units_text table_budget(const struct config *config, const struct tenant *tenant);

/* Prints a ratio under a heading of that width. NaN is shown as a dash. */
void table_ratio(FILE *out, double ratio, int width);

/* Each starts a row with the flow's name, then its tenant and budget unless there are replicas.
 * table_start_all starts the row of totals. */
void table_start_heading(const struct flow_table *table);
void table_start_flow(const struct flow_table *table, size_t flow);
void table_start_all(const struct flow_table *table);

/* The table of --ranks: its heading, and then one row for each flow. */
void table_rank_heading(const struct flow_table *table, const struct ranks *ranks);
void table_rank_row(const struct flow_table *table, size_t flow, const struct ranks *ranks,
                    const double *ratios);

/* What a flow's row starts with, as JSON. */
json_t *table_flow_json(const struct scenario *scenario, size_t flow);
