/* The router's statistics and metrics. struct backend describes both functions. */
#pragma once

#include "memcached/core/backend.h"

bool router_stats(struct backend_ctx *ctx, unsigned tenant, const char *group,
                  struct stat_sink *sink);
void router_metrics(struct backend_ctx *ctx, struct metric_sink *sink);
