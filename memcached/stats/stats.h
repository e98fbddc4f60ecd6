/* The counters of all threads, and their sums. Nothing here takes a lock. */
#pragma once

#include <stdint.h>

#include "memcached/backend.h"
#include "memcached/stats/counters.h"

struct stats;

/* NULL if out of memory. */
struct stats *stats_create(unsigned threads);
void stats_destroy(struct stats *stats);

/* Only that thread may add to them. The admin listener counts as tenant WHOLE_SERVER. */
struct counters *stats_counters(struct stats *stats, unsigned thread, unsigned tenant);

/* For these two, WHOLE_SERVER is every tenant and the admin listener. */
void stats_sum(const struct stats *stats, unsigned tenant, uint64_t sums[COUNTER_COUNT]);
void stats_reset(struct stats *stats, unsigned tenant);

uint64_t stats_uptime_seconds(const struct stats *stats);
