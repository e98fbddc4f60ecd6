#include "memcached/stats/stats.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include "base/clock.h"

/* There is a row for every possible tenant, but only the pages of those in use become resident. */
struct counter_table {
    struct counters rows[TENANT_ALL + 1];
};

struct stats {
    uint64_t started_ns;
    _Atomic uint64_t certificates_read_ns;
    unsigned threads;
    atomic_uint tenant_end; /* no tenant from this one on has had a counter */
    /* A reset may not write to another thread's counters, so it saves the totals here, and readers
     * subtract them. Any thread may reset, so these two use ordered atomics, not counter_add. */
    struct counter_table at_reset;
    struct counter_table at_clear; /* likewise, for stats_clear_tenant */
    struct request_hooks request_hooks;
    struct serve_times *serve_times;
    struct top_keys top_keys[TENANT_ALL + 1];
    struct counter_table per_thread[];
};

struct stats *stats_create(const struct settings *settings)
{
    const unsigned threads = (unsigned)settings->threads + 1;
    struct stats *stats = calloc(1, sizeof *stats + threads * sizeof(struct counter_table));
    if (stats == NULL)
        return NULL;
    stats->serve_times = serve_times_create(threads - 1);
    if (stats->serve_times == NULL || !request_hooks_open(&stats->request_hooks, settings)) {
        free(stats->serve_times);
        free(stats);
        return NULL;
    }
    stats->started_ns = clock_now_ns();
    stats->threads = threads;
    return stats;
}

void stats_destroy(struct stats *stats)
{
    if (stats == NULL)
        return;
    request_hooks_close(&stats->request_hooks);
    free(stats->serve_times);
    free(stats);
}

struct counters *stats_counters(struct stats *stats, unsigned thread, unsigned tenant)
{
    assert(thread < stats->threads && tenant <= TENANT_ALL);
    unsigned end = atomic_load_explicit(&stats->tenant_end, memory_order_relaxed);
    while (tenant >= end && tenant != TENANT_ALL &&
           !atomic_compare_exchange_weak(&stats->tenant_end, &end, tenant + 1))
        continue;
    struct counters *counters = &stats->per_thread[thread].rows[tenant];
    counters->sampler.top_keys = &stats->top_keys[tenant];
    return counters;
}

struct top_keys *stats_top_keys(struct stats *stats, unsigned tenant)
{
    return &stats->top_keys[tenant];
}

void stats_tick_samplers(struct stats *stats, unsigned worker)
{
    for (unsigned tenant = 0, end = atomic_load(&stats->tenant_end); tenant < end; tenant++)
        key_sampler_tick(&stats->per_thread[worker].rows[tenant].sampler);
}

static uint64_t total(const struct stats *stats, unsigned row, unsigned counter)
{
    uint64_t sum = 0;
    for (unsigned thread = 0; thread < stats->threads; thread++)
        sum += counter_read(&stats->per_thread[thread].rows[row].values[counter]);
    return sum;
}

/* How many tenants' rows to add to the row of `tenant`: none, except for TENANT_ALL. Clients wait
 * while they are read, so rows that were never used are left out. */
static unsigned tenant_rows(const struct stats *stats, unsigned tenant)
{
    return tenant == TENANT_ALL ? atomic_load(&stats->tenant_end) : 0;
}

static void add_row(const struct stats *stats, unsigned row, uint64_t sums[COUNTER_COUNT])
{
    for (unsigned counter = 0; counter < COUNTER_COUNT; counter++) {
        /* Read first, so that a reset in between cannot make the difference negative. */
        const uint64_t at_reset = atomic_load(&stats->at_reset.rows[row].values[counter].value);
        sums[counter] += total(stats, row, counter) - at_reset;
    }
}

void stats_sum(const struct stats *stats, unsigned tenant, uint64_t sums[COUNTER_COUNT])
{
    memset(sums, 0, COUNTER_COUNT * sizeof *sums);
    add_row(stats, tenant, sums);
    for (unsigned row = 0, end = tenant_rows(stats, tenant); row < end; row++)
        add_row(stats, row, sums);
}

static void save_totals(const struct stats *stats, unsigned row, struct counter_table *snapshot)
{
    for (unsigned counter = 0; counter < COUNTER_COUNT; counter++) {
        if (counter_descriptions[counter].kind == KIND_TOTAL)
            atomic_store(&snapshot->rows[row].values[counter].value, total(stats, row, counter));
    }
}

static void reset_row(struct stats *stats, unsigned row)
{
    save_totals(stats, row, &stats->at_reset);
    detail_clear(&stats->request_hooks.tenants[row].detail);
}

void stats_reset(struct stats *stats, unsigned tenant)
{
    reset_row(stats, tenant);
    for (unsigned row = 0, end = tenant_rows(stats, tenant); row < end; row++)
        reset_row(stats, row);
}

uint64_t stats_lifetime_total(const struct stats *stats, unsigned tenant, enum counter_id counter)
{
    const uint64_t at_clear = atomic_load(&stats->at_clear.rows[tenant].values[counter].value);
    return total(stats, tenant, counter) - at_clear;
}

void stats_clear_tenant(struct stats *stats, unsigned tenant)
{
    save_totals(stats, tenant, &stats->at_reset);
    save_totals(stats, tenant, &stats->at_clear);
    request_hooks_reset_tenant(&stats->request_hooks, tenant);
    if (tenant == TENANT_ALL)
        return;
    serve_times_clear(stats->serve_times, tenant);
    memset(&stats->top_keys[tenant], 0, sizeof *stats->top_keys);
    for (unsigned thread = 0; thread < stats->threads; thread++)
        stats->per_thread[thread].rows[tenant].sampler =
            (struct key_sampler){.top_keys = &stats->top_keys[tenant]};
}

struct request_hooks *stats_request_hooks(struct stats *stats)
{
    return &stats->request_hooks;
}

struct serve_times *stats_serve_times(const struct stats *stats)
{
    return stats->serve_times;
}

uint64_t stats_uptime_seconds(const struct stats *stats)
{
    return (clock_now_ns() - stats->started_ns) / NS_PER_SECOND;
}

void stats_mark_certificates_loaded(struct stats *stats)
{
    atomic_store(&stats->certificates_read_ns, clock_now_ns());
}

uint64_t stats_certificate_seconds(const struct stats *stats)
{
    const uint64_t read_ns = atomic_load(&stats->certificates_read_ns);
    return (clock_now_ns() - read_ns) / NS_PER_SECOND;
}
