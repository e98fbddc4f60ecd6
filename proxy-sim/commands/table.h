/* Parts of the commands' tables. */
#pragma once

#include <stdio.h>

#include "patches/scenario/scenario.h"
#include "proxy-sim/commands/json.h"

/* A table with a row for each flow. */
struct flow_table {
    FILE *out;
    const struct scenario *scenario;
    int flow_width, tenant_width;
};

struct flow_table table_for(const struct scenario *scenario, FILE *out);
int table_wider(int width, const char *text);

/* A cell, under a heading of that width. NaN is a dash. */
void table_ratio(FILE *out, double ratio, int width);

/* Each starts a row with the flow, and with its tenant and budget unless there are replicas. The
 * last is for the totals. */
void table_start_heading(const struct flow_table *table);
void table_start_flow(const struct flow_table *table, size_t flow);
void table_start_all(const struct flow_table *table);

/* A table of its own: the heading, and then one row for each flow. */
void table_rank_heading(const struct flow_table *table, const struct ranks *ranks);
void table_rank_row(const struct flow_table *table, size_t flow, const struct ranks *ranks,
                    const double *ratios);

/* What a flow's row starts with, as JSON. */
json_t *table_flow_json(const struct scenario *scenario, size_t flow);
