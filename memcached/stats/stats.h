/* The counters of all threads, and their sums. Counting takes no lock. */
#pragma once

#include <stdint.h>

#include "memcached/core/backend.h"
#include "memcached/stats/counters.h"
#include "memcached/stats/request_hooks.h"
#include "memcached/stats/serve_times.h"

struct stats;

/* The threads are numbered with the workers first and the main thread last. NULL if out of memory.
 */
struct stats *stats_create(const struct settings *settings);
void stats_destroy(struct stats *stats);

/* Only that thread may add to them. The admin listener counts as tenant TENANT_ALL. */
struct counters *stats_counters(struct stats *stats, unsigned thread, unsigned tenant);

struct top_keys *stats_top_keys(struct stats *stats, unsigned tenant);
/* Each worker calls it every SAMPLER_TICK_NS. */
void stats_tick_samplers(struct stats *stats, unsigned worker);

/* For these two, TENANT_ALL is every tenant and the admin listener. */
void stats_sum(const struct stats *stats, unsigned tenant, uint64_t sums[COUNTER_COUNT]);
void stats_reset(struct stats *stats, unsigned tenant);

/* One tenant's counter, or the admin listener's, as if there had been no reset. */
uint64_t stats_lifetime_total(const struct stats *stats, unsigned tenant, enum counter_id counter);
/* For a tenant number that is reused: the new tenant sees nothing of the old one's figures. The
 * workers must be paused. */
void stats_clear_tenant(struct stats *stats, unsigned tenant);

struct request_hooks *stats_request_hooks(struct stats *stats);
struct serve_times *stats_serve_times(const struct stats *stats);
uint64_t stats_uptime_seconds(const struct stats *stats);

/* Record that the TLS certificates have just been loaded, and tell how long ago that was. */
void stats_mark_certificates_loaded(struct stats *stats);
uint64_t stats_certificate_seconds(const struct stats *stats);
