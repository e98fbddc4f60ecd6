/* The local backend's part of `stats`. */
#include <inttypes.h>
#include <stdio.h>

#include "memcached/stats/serve_times.h"
#include "patches/sharing/stats/collect.h"

/* Names get "PREFIX:" before them unless it is NULL. */
struct writer {
    struct stat_sink *sink;
    const char *prefix;
};

/* A tenant's list or the whole server, in the terms of a memcached. */
struct summary {
    struct contents contents;
    uint64_t limit;
    uint64_t counts[LIST_COUNTERS];
};

static void put_text(struct writer writer, const char *name, const char *value)
{
    char full[STAT_NAME_MAX];
    if (writer.prefix != NULL)
        snprintf(full, sizeof full, "%s:%s", writer.prefix, name);
    writer.sink->put(writer.sink, writer.prefix != NULL ? full : name, value);
}

static void put(struct writer writer, const char *name, uint64_t value)
{
    char text[sizeof "18446744073709551615"];
    snprintf(text, sizeof text, "%" PRIu64, value);
    put_text(writer, name, text);
}

static void put_real(struct writer writer, const char *name, double value)
{
    char text[32];
    snprintf(text, sizeof text, "%.10g", value);
    put_text(writer, name, text);
}

static void put_counts(struct writer writer, const uint64_t *counts, enum list_counter first,
                       enum list_counter last)
{
    for (enum list_counter count = first; count <= last; count++)
        put(writer, list_counter_descriptions[count].name, counts[count]);
}

/* `budgets` is from collect_budgets, or NULL. */
static void report_tenant(struct backend_ctx *ctx, unsigned tenant, const uint64_t *budgets,
                          struct writer writer)
{
    struct cache *cache = cache_of(ctx->backend);
    const struct tenant_stats stats = collect_tenant_stats(store_ctx_of(ctx), tenant);
    uint64_t counts[LIST_COUNTERS];
    collect_counters(cache, tenant, true, counts);
    put_text(writer, "name", cache->tenants[tenant].name);
    put(writer, "budget", budgets != NULL ? budgets[tenant] : stats.budget);
    put(writer, "charged", stats.charged);
    put(writer, "items", stats.contents.items);
    put_counts(writer, counts, COUNT_LIST_HITS, COUNT_RIPPLE_EVICTIONS);
    put_counts(writer, counts, COUNT_TOTAL_ITEMS, COUNT_TOTAL_ITEMS);
    put(writer, "eviction_age", stats.eviction_age);
    put(writer, "shortfall", stats.shortfall);
    put(writer, "bandwidth_waits", stats.bandwidth_waits);
    put(writer, "history_bytes", stats.contents.history_bytes);
    put(writer, "compress_saved_bytes", stats.contents.compress_saved);
    put(writer, "dictionary_bytes", stats.dictionary_bytes);
    put(writer, "dedup_saved_bytes", stats.contents.dedup_saved);
    const struct budget_rule *rule = &cache->tenants[tenant].rule;
    put(writer, "auto_budget", rule->is_auto);
    put(writer, "min_budget", rule->min);
    put(writer, "max_budget", rule->max);
    put_real(writer, "miss_cost", rule->miss_cost);
    put_real(writer, "read_rate",
             round(collect_curve(store_ctx_of(ctx), tenant).reads_per_second * 10) / 10);
    const struct serve_percentiles times = serve_times_recent(ctx->backend->serve_times, tenant);
    put(writer, "serve_time_p50_us", times.p50_us);
    put(writer, "serve_time_p99_us", times.p99_us);
}

static void report_curve(struct backend_ctx *ctx, unsigned tenant, struct stat_sink *sink)
{
    const struct curve_stats curve = collect_curve(store_ctx_of(ctx), tenant);
    for (unsigned i = 0; curve.is_known && i < CURVE_POINTS; i++) {
        char name[sizeof "18446744073709551615"];
        snprintf(name, sizeof name, "%" PRIu64, curve.budgets[i]);
        if (curve.budgets[i] > (i > 0 ? curve.budgets[i - 1] : 0))
            put_real((struct writer){sink, NULL}, name, round(curve.miss_ratios[i] * 1e4) / 1e4);
    }
}

static void report_tenants(struct backend_ctx *ctx, struct stat_sink *sink)
{
    struct cache *cache = cache_of(ctx->backend);
    uint64_t budgets[TENANTS_MAX] = {0};
    collect_budgets(cache, budgets);
    for (unsigned tenant = 0; tenant < cache->accounts.tenant_end; tenant++)
        if (cache->tenants[tenant].name != NULL)
            report_tenant(ctx, tenant, budgets, (struct writer){sink, cache->tenants[tenant].name});
}

static void report_bands(const struct cache *cache, unsigned tenant, struct stat_sink *sink)
{
    const struct banding *banding = &cache->accounts.banding;
    const struct list *list = cache->accounts.lists[tenant];
    for (unsigned band = 0; list->band_budgets != NULL && band < banding->count; band++) {
        char upper[sizeof "4294967295"] = "max";
        if (band + 1 < banding->count)
            snprintf(upper, sizeof upper, "%" PRIu32, banding->uppers[band]);
        const struct writer writer = {sink, upper};
        const double share =
            (double)atomic_load(&list->band_budgets->fractions[band]) / FRACTION_WHOLE;
        put(writer, "share", (uint64_t)(share * (double)list_budget(list) / CHARGE_SCALE));
        put(writer, "charged",
            (uint64_t)(atomic_load(&list->band_budgets->charged[band]) / CHARGE_SCALE));
    }
}

/* A tenant whose budget is in bytes sees its share of the items, and else their footprints. */
static struct summary summarize(struct backend_ctx *ctx, unsigned tenant)
{
    struct cache *cache = cache_of(ctx->backend);
    struct summary summary = {.limit = atomic_load(&cache->accounts.memory)};
    collect_counters(cache, tenant, true, summary.counts);
    if (tenant == TENANT_ALL) {
        summary.contents = collect_server_stats(store_ctx_of(ctx)).contents;
        return summary;
    }
    const struct tenant_stats stats = collect_tenant_stats(store_ctx_of(ctx), tenant);
    summary.contents = stats.contents;
    if (cache->accounts.unit != CHARGE_COUNT) {
        summary.contents.bytes = stats.charged;
        summary.limit = stats.budget;
    }
    return summary;
}

static void report_general(struct backend_ctx *ctx, unsigned tenant, struct writer writer)
{
    const struct summary summary = summarize(ctx, tenant);
    put(writer, "limit_maxbytes", summary.limit);
    put(writer, "bytes", summary.contents.bytes);
    put(writer, "curr_items", summary.contents.items);
    put(writer, "compress_saved_bytes", summary.contents.compress_saved);
    put(writer, "dedup_saved_bytes", summary.contents.dedup_saved);
    put_counts(writer, summary.counts, COUNT_EVICTIONS, COUNT_EVICTIONS);
    put_counts(writer, summary.counts, COUNT_TOTAL_ITEMS, COUNT_EVICTED_UNFETCHED);

    const struct index_stats index = collect_index_stats(store_ctx_of(ctx)->store);
    put(writer, "hash_power_level",
        (uint64_t)(63 - __builtin_clzll(index.bytes / sizeof(struct bucket))));
    put(writer, "hash_bytes", index.bytes);
    put(writer, "hash_is_expanding", index.is_resizing);
    if (tenant != TENANT_ALL)
        return;
    const struct server_stats server = collect_server_stats(store_ctx_of(ctx));
    put(writer, "orphans", server.orphans);
    put(writer, "headroom", server.headroom);
    put(writer, "bytes_saved", server.saved_bytes);
}

_Static_assert(LISTED_SIZE_CLASS == 1, "the next two reports spell it out");

/* Both show one class, whose chunks are of the mean size. */
static void report_items(const struct summary *summary, struct stat_sink *sink)
{
    const struct writer writer = {sink, "items:1"};
    if (summary->contents.items == 0)
        return;
    put(writer, "number", summary->contents.items);
    put(writer, "age", summary->contents.age_seconds);
    put(writer, "mem_requested", summary->contents.bytes);
    put(writer, "evicted", summary->counts[COUNT_EVICTIONS]);
    put(writer, "evicted_time",
        summary->counts[COUNT_EVICTIONS] > 0 ? summary->contents.age_seconds : 0);
    put_counts(writer, summary->counts, COUNT_RECLAIMED, COUNT_OUT_OF_MEMORY);
}

static void report_slabs(const struct summary *summary, struct stat_sink *sink)
{
    const struct contents *contents = &summary->contents;
    const uint64_t megabytes = (contents->bytes + MIB - 1) / MIB;
    if (contents->items > 0) {
        const struct writer class = {sink, "1"};
        const uint64_t chunk_size = contents->bytes / contents->items + 1;
        put(class, "chunk_size", chunk_size);
        put(class, "chunks_per_page", (MIB + chunk_size - 1) / chunk_size);
        put(class, "total_pages", megabytes);
        put(class, "total_chunks", contents->items);
        put(class, "used_chunks", contents->items);
        put(class, "free_chunks", 0);
        put(class, "free_chunks_end", 0);
    }
    put((struct writer){sink, NULL}, "active_slabs", contents->items > 0);
    put((struct writer){sink, NULL}, "total_malloced", megabytes * MIB);
}

static void report_settings(const struct cache *cache, struct stat_sink *sink)
{
    const enum sharing_mode unpooled =
        cache->accounts.splits_lengths ? MODE_SHARED : MODE_PARTITIONED;
    sink->put(sink, "mode", config_mode_names[cache->pool != NULL ? MODE_POOLED : unpooled]);
    sink->put(sink, "charge", config_charge_name(cache->accounts.unit));
}

bool cache_stats(struct backend_ctx *ctx, unsigned tenant, const char *group,
                 struct stat_sink *sink)
{
    struct cache *cache = cache_of(ctx->backend);
    const bool is_admin = tenant == TENANT_ALL;
    store_tick(store_ctx_of(ctx));
    if (group[0] == '\0') {
        report_general(ctx, tenant, (struct writer){sink, NULL});
    } else if (strcmp(group, "settings") == 0) {
        report_settings(cache, sink);
    } else if (strcmp(group, "reset") == 0) {
        reset_counters(cache, tenant);
    } else if (strcmp(group, "tenant") == 0 && !is_admin && cache->tenants[tenant].name != NULL) {
        report_tenant(ctx, tenant, NULL, (struct writer){sink, NULL});
    } else if (strcmp(group, "tenants") == 0 && is_admin) {
        report_tenants(ctx, sink);
    } else if (strcmp(group, "curve") == 0 && !is_admin) {
        report_curve(ctx, tenant, sink);
    } else if (strcmp(group, "bands") == 0 && !is_admin) {
        report_bands(cache, tenant, sink);
    } else if (strcmp(group, "items") == 0 || strcmp(group, "slabs") == 0) {
        const struct summary summary = summarize(ctx, tenant);
        (strcmp(group, "items") == 0 ? report_items : report_slabs)(&summary, sink);
    } else {
        return false;
    }
    return true;
}
