/* The local backend's metrics. */
#include <stdio.h>

#include "patches/sharing/stats/collect.h"

struct figure {
    const char *name;
    enum metric_type type;
    size_t offset; /* of a uint64_t in the collected statistics */
    const char *help;
};

#define TENANT(member) offsetof(struct tenant_stats, member)
#define SERVER(member) offsetof(struct server_stats, member)

static const struct figure tenant_figures[] = {
    {"tenant_budget", METRIC_GAUGE, TENANT(budget), "The budget, in the unit of the charge"},
    {"tenant_charged", METRIC_GAUGE, TENANT(charged), "The list's charge, in the same unit"},
    {"tenant_items", METRIC_GAUGE, TENANT(contents.items), "Items on the list"},
    {"tenant_history_bytes", METRIC_GAUGE, TENANT(contents.history_bytes),
     "Memory for what the policy remembers of evicted keys"},
    {"tenant_compress_saved_bytes", METRIC_GAUGE, TENANT(contents.compress_saved),
     "Bytes by which compression shortens the values on the list"},
    {"tenant_dictionary_bytes", METRIC_GAUGE, TENANT(dictionary_bytes),
     "Memory for compression's dictionaries, and for the sample that trains the next"},
    {"tenant_dedup_saved_bytes", METRIC_GAUGE, TENANT(contents.dedup_saved),
     "Its part of the value bytes that are saved by storing equal values once"},
    {"tenant_eviction_age_seconds", METRIC_GAUGE, TENANT(eviction_age),
     "How long the items evicted last had gone unused"},
    {"tenant_shortfall", METRIC_GAUGE, TENANT(shortfall), "Budget unused for lack of memory"},
    {"tenant_bandwidth_waits", METRIC_COUNTER, TENANT(bandwidth_waits),
     "Requests that waited for bandwidth"},
    {0},
};

static const struct figure server_figures[] = {
    {"memory_limit_bytes", METRIC_GAUGE, SERVER(memory), "Memory for items and their index"},
    {"memory_used_bytes", METRIC_GAUGE, SERVER(contents.bytes), "The footprints of all items"},
    {"memory_headroom_bytes", METRIC_GAUGE, SERVER(headroom), "Memory that no listed item takes"},
    {"memory_page_bytes", METRIC_GAUGE, SERVER(page_bytes), "The pages that hold items and index"},
    {"sharing_saved_bytes", METRIC_GAUGE, SERVER(saved_bytes),
     "Memory that a copy for every holder would take besides"},
    {"items", METRIC_GAUGE, SERVER(contents.items), "Items in memory"},
    {"orphans", METRIC_GAUGE, SERVER(orphans), "Items on no list"},
    {"orphan_bytes", METRIC_GAUGE, SERVER(orphan_bytes), "The footprints of items on no list"},
    {0},
};

static uint64_t figure_in(const void *stats, const struct figure *figure)
{
    return *(const uint64_t *)((const char *)stats + figure->offset);
}

static void put_for_tenants(const struct cache *cache, const uint64_t *values,
                            struct metric_sink *sink)
{
    for (unsigned tenant = 0; tenant < cache->accounts.tenant_end; tenant++)
        if (cache->tenants[tenant].name != NULL)
            sink->put(sink,
                      (struct sample){NULL, "tenant", cache->tenants[tenant].name, values[tenant]});
}

static void measure_tenants(struct backend_ctx *ctx, struct metric_sink *sink)
{
    struct cache *cache = cache_of(ctx->backend);
    const unsigned end = cache->accounts.tenant_end;
    struct tenant_stats stats[TENANTS_MAX];
    uint64_t counts[TENANTS_MAX][LIST_COUNTERS];
    uint64_t values[TENANTS_MAX] = {0};
    collect_budgets(cache, values);
    for (unsigned tenant = 0; tenant < end; tenant++) {
        stats[tenant] = collect_tenant_stats(store_ctx_of(ctx), tenant);
        stats[tenant].budget = values[tenant];
        collect_counters(cache, tenant, false, counts[tenant]);
    }
    for (const struct figure *figure = tenant_figures; figure->name != NULL; figure++) {
        for (unsigned tenant = 0; tenant < end; tenant++)
            values[tenant] = figure_in(&stats[tenant], figure);
        sink->begin(sink, figure->name, figure->type, figure->help);
        put_for_tenants(cache, values, sink);
    }
    for (enum list_counter count = 0; count < LIST_COUNTERS; count++) {
        char name[64];
        snprintf(name, sizeof name, "tenant_%s", list_counter_descriptions[count].name);
        for (unsigned tenant = 0; tenant < end; tenant++)
            values[tenant] = counts[tenant][count];
        sink->begin(sink, name, METRIC_COUNTER, list_counter_descriptions[count].help);
        put_for_tenants(cache, values, sink);
    }
}

/* One point for each doubling of the budget. */
static void measure_curves(struct backend_ctx *ctx, struct metric_sink *sink)
{
    static const char *const factors[] = {"0.125", "0.25", "0.5", "1", "2", "4"};
    const struct cache *cache = cache_of(ctx->backend);
    sink->begin(sink, "tenant_curve_miss_ratio", METRIC_RATIO,
                "The recent miss ratio, had the budget been this many times as large");
    for (unsigned tenant = 0; tenant < cache->accounts.tenant_end; tenant++) {
        const char *name = cache->tenants[tenant].name;
        const struct curve_stats curve = collect_curve(store_ctx_of(ctx), tenant);
        for (unsigned i = 0; name != NULL && curve.is_known && i < CURVE_POINTS;
             i += CURVE_POINTS_PER_DOUBLING)
            sink->put_with(
                sink, (struct sample){NULL, "tenant", name, (uint64_t)(curve.miss_ratios[i] * 1e6)},
                "budget_factor", factors[i / CURVE_POINTS_PER_DOUBLING]);
    }
}

static void measure_ripples(const struct cache *cache, struct metric_sink *sink)
{
    sink->begin(sink, "evictions_per_set", METRIC_HISTOGRAM,
                "Evictions from all lists that one write caused");
    uint64_t writes = 0;
    for (unsigned length = 0; length <= RIPPLE_LENGTH_MAX + 1; length++) {
        for (unsigned ctx = 0; ctx < cache->ctx_count; ctx++)
            writes += counter_read(&cache->ctxs[ctx].ripple_lengths[length]);
        char bound[16] = "+Inf";
        if (length <= RIPPLE_LENGTH_MAX)
            snprintf(bound, sizeof bound, "%u", length);
        const bool is_power_of_two = (length & (length - 1)) == 0;
        if (length <= 4 || is_power_of_two || length > RIPPLE_LENGTH_MAX)
            sink->put(sink, (struct sample){"_bucket", "le", bound, writes});
    }
    uint64_t evictions = 0;
    for (unsigned ctx = 0; ctx < cache->ctx_count; ctx++)
        evictions += counter_read(&cache->ctxs[ctx].ripple_total);
    sink->put(sink, (struct sample){.suffix = "_sum", .value = evictions});
    sink->put(sink, (struct sample){.suffix = "_count", .value = writes});
}

void cache_metrics(struct backend_ctx *ctx, struct metric_sink *sink)
{
    const struct server_stats stats = collect_server_stats(store_ctx_of(ctx));
    for (const struct figure *figure = server_figures; figure->name != NULL; figure++) {
        sink->begin(sink, figure->name, figure->type, figure->help);
        sink->put(sink, (struct sample){.value = figure_in(&stats, figure)});
    }
    measure_tenants(ctx, sink);
    measure_curves(ctx, sink);
    measure_ripples(cache_of(ctx->backend), sink);
}
