#include "patches/sharing/stats/collect.h"

#define DESCRIPTION(constant, name, help) {name, help},
const struct list_counter_description list_counter_descriptions[LIST_COUNTERS] = {
    LIST_COUNTER_TABLE(DESCRIPTION)};

static uint64_t whole_units(int64_t charge)
{
    return charge > 0 ? (uint64_t)((charge + CHARGE_SCALE / 2) / CHARGE_SCALE) : 0;
}

static uint64_t excess(uint64_t amount, uint64_t over)
{
    return amount > over ? amount - over : 0;
}

/* Threads add to it in any order, so it may be negative for a moment. */
static uint64_t read_saved(const _Atomic int64_t *saved)
{
    const int64_t bytes = atomic_load_explicit(saved, memory_order_relaxed);
    return bytes > 0 ? (uint64_t)bytes : 0;
}

static void add_list_shard(const struct store_ctx *ctx, const struct shard *shard,
                           struct list_shard *list_shard, struct contents *contents)
{
    if (list_shard->items == 0)
        return;
    contents->history_bytes += list_shard->history_charged;
    contents->items += list_shard->items;
    contents->bytes += list_shard->bytes;
    for (unsigned queue = 0; queue < list_shard_queue_count(list_shard); queue++) {
        const ref_t tail = list_shard_queue(list_shard, queue)->tail;
        if (tail == 0)
            continue;
        const uint64_t age = atime_age(holder_at(&shard->slab, tail)->atime, ctx->atime);
        const uint64_t seconds = (age << ATIME_NS_SHIFT) / NS_PER_SECOND;
        contents->age_seconds += excess(seconds, contents->age_seconds);
    }
}

static void add_bands(struct store_ctx *ctx, const struct band *bands, unsigned count,
                      struct contents *contents)
{
    struct store *store = ctx->store;
    for (struct shard *shard = store->shards; shard < store->shards + store->shard_count; shard++) {
        store_lock(shard);
        for (unsigned band = 0; band < count; band++)
            add_list_shard(ctx, shard, &bands[band].shards[shard->number], contents);
        store_unlock(store, shard);
    }
}

static void add_list(struct store_ctx *ctx, const struct list *list, struct contents *contents)
{
    add_bands(ctx, list->bands, list->band_count, contents);
    contents->compress_saved += read_saved(&list->compress_saved);
    contents->dedup_saved += read_saved(&list->dedup_saved);
}

/* In seconds, as seen by the worker that evicted last. */
static uint64_t eviction_age(const struct cache *cache, const struct list *list)
{
    uint32_t latest = 0;
    uint64_t mean = 0;
    for (unsigned ctx = 0; ctx < cache->ctx_count; ctx++) {
        const struct eviction_age *recent = &cache->ctxs[ctx].eviction_ages[list->number];
        const uint32_t through = atomic_load(&recent->through);
        if (through > latest) {
            latest = through;
            mean = atomic_load(&recent->mean);
        }
    }
    return ((mean << ATIME_NS_SHIFT) + NS_PER_SECOND / 2) / NS_PER_SECOND;
}

struct tenant_stats collect_tenant_stats(struct store_ctx *ctx, unsigned tenant)
{
    const struct cache *cache = cache_of(ctx->ctx.backend);
    const struct list *list = cache->accounts.lists[tenant];
    struct tenant_stats stats = {
        .budget = whole_units(list_budget(list)),
        .charged = whole_units(list_charged(list)),
        .eviction_age = eviction_age(cache, list),
        .bandwidth_waits = atomic_load(&cache->rate_limiter.buckets[tenant].waits),
        .dictionary_bytes = compression_memory(cache->compression, tenant),
    };
    if (atomic_load(&list->lacks_memory))
        stats.shortfall = excess(stats.budget, stats.charged);
    add_list(ctx, list, &stats.contents);
    return stats;
}

void collect_budgets(struct cache *cache, uint64_t budgets[TENANTS_MAX])
{
    pthread_mutex_lock(&cache->resizing);
    for (unsigned tenant = 0; tenant < cache->accounts.tenant_end; tenant++)
        budgets[tenant] = whole_units(list_budget(cache->accounts.lists[tenant]));
    pthread_mutex_unlock(&cache->resizing);
}

struct curve_stats collect_curve(struct store_ctx *ctx, unsigned tenant)
{
    const struct list *list = cache_of(ctx->ctx.backend)->accounts.lists[tenant];
    struct curve_reading reading;
    curve_read(list->curve, ctx->atime << ATIME_NS_SHIFT, &reading);
    struct curve_stats stats = {reading.is_known, reading.reads_per_second, {0}, {0}};
    const double budget = (double)whole_units(list_budget(list));
    for (int i = 0; stats.is_known && i < CURVE_POINTS; i++) {
        const double doublings = (double)(i - CURVE_POINT_OF_BUDGET) / CURVE_POINTS_PER_DOUBLING;
        stats.budgets[i] = (uint64_t)llround(budget * exp2(doublings));
        stats.miss_ratios[i] = curve_miss_ratio(&reading, (float)stats.budgets[i]);
    }
    return stats;
}

struct index_stats collect_index_stats(struct store *store)
{
    struct index_stats stats = {0};
    for (struct shard *shard = store->shards; shard < store->shards + store->shard_count; shard++) {
        store_lock(shard);
        stats.items += shard->index.items;
        stats.bytes += index_bytes(&shard->index);
        stats.is_resizing |= shard->index.successor.count != 0;
        store_unlock(store, shard);
    }
    return stats;
}

static uint64_t unlisted_value_bytes(struct store *store)
{
    uint64_t bytes = 0;
    for (unsigned i = store->shard_count; i < store_all_shards(store); i++) {
        store_lock(&store->shards[i]);
        bytes += store->shards[i].unlisted_bytes;
        store_unlock(store, &store->shards[i]);
    }
    return bytes;
}

struct server_stats collect_server_stats(struct store_ctx *ctx)
{
    struct cache *cache = cache_of(ctx->ctx.backend);
    const struct accounts *accounts = &cache->accounts;
    struct contents listed = {0};
    struct contents orphans = {0};
    add_bands(ctx, &accounts->orphans, 1, &orphans);
    orphans.bytes += unlisted_value_bytes(&cache->store);
    for (unsigned tenant = 0; tenant < (cache->pool != NULL ? 1 : accounts->tenant_end); tenant++)
        add_list(ctx, accounts->lists[tenant], &listed);

    uint64_t dictionaries = 0;
    for (unsigned tenant = 0; tenant < accounts->tenant_end; tenant++)
        dictionaries += compression_memory(cache->compression, tenant);

    const int64_t signed_used = atomic_load(&cache->store.used);
    const uint64_t used = signed_used > 0 ? (uint64_t)signed_used : 0;
    const uint64_t memory = atomic_load(&accounts->memory);
    return (struct server_stats){
        .contents = {collect_index_stats(&cache->store).items, used, listed.history_bytes,
                     listed.compress_saved, listed.dedup_saved, listed.age_seconds},
        .memory = memory,
        .orphans = orphans.items,
        .orphan_bytes = orphans.bytes,
        .headroom = excess(memory + orphans.bytes, used),
        .saved_bytes =
            excess(listed.bytes + listed.history_bytes + orphans.bytes + dictionaries, used),
        .page_bytes = (uint64_t)atomic_load(&cache->store.pool.charged_pages) * PAGE_BYTES,
    };
}

static uint64_t count_ever(const struct cache *cache, unsigned number, enum list_counter count)
{
    uint64_t sum = 0;
    for (unsigned ctx = 0; ctx < cache->ctx_count; ctx++)
        sum += counter_read(&cache->ctxs[ctx].counts[number][count]);
    return sum;
}

static void add_counts(const struct cache *cache, unsigned number, bool since_reset,
                       uint64_t counts[LIST_COUNTERS])
{
    for (enum list_counter count = 0; count < LIST_COUNTERS; count++)
        counts[count] += count_ever(cache, number, count) -
                         (since_reset ? cache->counts_at_reset[number][count] : 0);
}

void collect_counters(struct cache *cache, unsigned tenant, bool since_reset,
                      uint64_t counts[LIST_COUNTERS])
{
    const bool all = tenant == TENANT_ALL;
    memset(counts, 0, LIST_COUNTERS * sizeof *counts);
    pthread_mutex_lock(&cache->resetting);
    for (unsigned i = all ? 0 : tenant; i < (all ? cache->accounts.tenant_end : tenant + 1); i++)
        add_counts(cache, i, since_reset, counts);
    if (cache->pool != NULL)
        add_counts(cache, POOL_NUMBER, since_reset, counts);
    pthread_mutex_unlock(&cache->resetting);
}

static void reset_counts(struct cache *cache, unsigned number)
{
    for (enum list_counter count = 0; count < LIST_COUNTERS; count++)
        cache->counts_at_reset[number][count] = count_ever(cache, number, count);
}

void reset_counters(struct cache *cache, unsigned tenant)
{
    const bool all = tenant == TENANT_ALL || !cache->declares_tenants;
    pthread_mutex_lock(&cache->resetting);
    for (unsigned i = all ? 0 : tenant; i < (all ? cache->accounts.tenant_end : tenant + 1); i++)
        reset_counts(cache, i);
    if (all)
        reset_counts(cache, POOL_NUMBER);
    pthread_mutex_unlock(&cache->resetting);
}
