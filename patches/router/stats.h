/* The router's statistics and metrics. struct backend describes the first two functions. */
#pragma once

#include "patches/router/shared.h"

bool router_stats(struct backend_ctx *base, unsigned tenant, const char *group,
                  struct stat_sink *sink);
void router_metrics(struct backend_ctx *base, struct metric_sink *sink);

/* After a change of topology, with the workers paused: new tenants count from zero, and the totals
 * keep what removed keyspaces had counted. */
void router_stats_carry_over(struct router *router, const struct topology *before);
