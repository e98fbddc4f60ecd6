#include "patches/sharing/cache.h"

#include <strings.h>
#include <sys/mman.h>

#include "patches/sharing/dead.h"
#include "patches/sharing/maintain.h"
#include "patches/sharing/shrink.h"
#include "patches/sharing/tenant_table.h"

/* A sample costs about 300 ns, so a busy worker spends under 1% of its time on them. */
#define SAMPLE_PERIOD_NS (50 * NS_PER_US)

static struct backend_ctx *ctx_open(struct backend *backend, unsigned worker)
{
    struct cache *cache = cache_of(backend);
    struct cache_ctx *ctx = &cache->ctxs[worker];
    ctx->accounts = &cache->accounts;
    ctx->random.state = random_mix(worker + 1);
    ctx->store_ctx =
        (struct store_ctx){.ctx.backend = backend, .store = &cache->store, .worker = worker};
    return &ctx->store_ctx.ctx;
}

static void ctx_close(struct backend_ctx *ctx)
{
    ctx->backend = NULL;
}

static void execute_rate_limited(struct backend_ctx *ctx, struct batch *batch)
{
    rate_limit_execute(&cache_of(ctx->backend)->rate_limiter, store_execute, ctx, batch);
}

static void flush(struct backend_ctx *ctx, unsigned tenant, int32_t when)
{
    store_flush(ctx, tenant, when);
    if (when <= 0)
        dead_sweep_after_flush(cache_ctx_of(store_ctx_of(ctx)), tenant);
}

static unsigned find_tenant(struct backend_ctx *ctx, struct span name)
{
    const struct cache *cache = cache_of(ctx->backend);
    for (unsigned number = 0; number < cache->accounts.tenant_end; number++) {
        const char *known = cache->tenants[number].name;
        if (known != NULL && strlen(known) == name.length &&
            strncasecmp(known, name.bytes, name.length) == 0)
            return number;
    }
    return TENANT_NONE;
}

static uint64_t fixed_budgets_in_bytes(const struct cache *cache)
{
    if (cache->accounts.unit == CHARGE_COUNT)
        return 0;
    if (cache->pool != NULL)
        return (uint64_t)(list_budget(cache->pool) / CHARGE_SCALE);
    uint64_t sum = 0;
    for (unsigned number = 0; number < cache->accounts.tenant_end; number++)
        if (cache->tenants[number].name != NULL && !cache->tenants[number].rule.is_auto)
            sum += (uint64_t)(list_budget(cache->accounts.lists[number]) / CHARGE_SCALE);
    return sum;
}

static bool set_memory(struct backend_ctx *ctx, uint64_t bytes, struct error *error)
{
    struct cache *cache = cache_of(ctx->backend);
    struct accounts *accounts = &cache->accounts;
    if (!store_commit_memory(&cache->store, bytes, error))
        return false;
    const uint64_t fixed = fixed_budgets_in_bytes(cache);
    const uint64_t needed = fixed + auto_budgets_min(cache);
    if (cache->declares_tenants && !accounts->is_overbooked && needed > bytes)
        return error_set(error, "the tenants' budgets add up to %s; lower them first",
                         units_size(needed).text);
    pthread_mutex_lock(&cache->resizing);
    shrink_set_memory(accounts, &cache->store, bytes);
    auto_budgets_fit(cache, (bytes > needed ? bytes : needed) - fixed);
    if (!cache->declares_tenants)
        shrink_set_budget(accounts, accounts->lists[0], (int64_t)bytes * CHARGE_SCALE);
    pthread_mutex_unlock(&cache->resizing);
    return true;
}

static bool configure(struct cache *cache, const struct config *config,
                      uint16_t numbers[TENANTS_MAX], struct error *error)
{
    for (size_t i = 0; i < config->tenant_count; i++)
        if (config->tenants[i].dedup != NULL && !dedup_open(&cache->dedup, &cache->store, error))
            return false;
    if (!store_commit_memory(&cache->store, config->settings.memory, error) ||
        !tenant_table_apply(cache, config, numbers, error))
        return false;
    cache->declares_tenants = config->declares_tenants;
    cache->accounts.keeps_orphans = config->keep_orphans;
    cache->accounts.is_overbooked = config->overbook;
    shrink_set_memory(&cache->accounts, &cache->store, config->settings.memory);

    cache->backend.execute = store_execute;
    cache->backend.prefetch = store_prefetch;
    cache->store.reads_relink = cache->store.writes_relink = false;
    for (size_t i = 0; i < config->tenant_count; i++) {
        const struct tenant *tenant = &config->tenants[i];
        if (tenant->bandwidth != 0)
            cache->backend.execute = execute_rate_limited;
        const struct policy *policy = policies[tenant->policy];
        cache->store.reads_relink |= policy->hits_relink;
        cache->store.writes_relink |= policy->hits_relink || policy->rewrite != NULL;
    }
    return true;
}

bool cache_reconfigure(struct backend *backend, struct config *next, struct error *error)
{
    uint16_t numbers[TENANTS_MAX];
    if (!configure(cache_of(backend), next, numbers, error))
        return false;
    for (size_t i = 0; i < next->tenant_count; i++)
        next->tenants[i].number = numbers[i];
    return true;
}

static bool open_accounts(struct cache *cache, const struct config *config)
{
    struct accounts *accounts = &cache->accounts;
    accounts->unit = config->charge;
    accounts->splits_lengths = config->mode == MODE_SHARED;
    accounts->never_evicts = config->settings.evictions_disabled;
    accounts->banding = banding_of(config);
    accounts->sample_period_ns = SAMPLE_PERIOD_NS;
    if (config->mode == MODE_POOLED) {
        cache->pool = tenant_table_create_list(cache, config, POOL_NUMBER);
        if (cache->pool == NULL)
            return false;
    }
    cache->ctx_count = cache->store.workers + 1;
    cache->ctxs = map_sparse(cache->ctx_count * sizeof *cache->ctxs);
    return cache->ctxs != NULL && band_open(&accounts->orphans, cache->store.shard_count);
}

struct backend *cache_create(const struct config *config, struct error *error)
{
    error_set(error, "out of memory for the cache");
    struct cache *cache = map_sparse(sizeof *cache);
    if (cache == NULL)
        return NULL;
    if (!store_open(&cache->store, &config->settings, &sharing_evictor, error)) {
        munmap(cache, sizeof *cache);
        return NULL;
    }
    pthread_mutex_init(&cache->resizing, NULL);
    pthread_mutex_init(&cache->resetting, NULL);
    cache->backend = (struct backend){
        .pages = &cache->store.pool,
        .ctx_open = ctx_open,
        .ctx_close = ctx_close,
        .flush = flush,
        .maintain = cache_maintain,
        .scan = store_scan,
        .set_memory = set_memory,
        .stats = cache_stats,
        .find_tenant = find_tenant,
        .estimate_savings = cache_estimate_savings,
        .metrics = cache_metrics,
    };
    uint16_t numbers[TENANTS_MAX];
    if (open_accounts(cache, config) && configure(cache, config, numbers, error))
        return &cache->backend;
    cache_destroy(&cache->backend);
    return NULL;
}

void cache_destroy(struct backend *backend)
{
    struct cache *cache = cache_of(backend);
    compression_destroy(cache->compression);
    tenant_table_free(cache);
    band_close(&cache->accounts.orphans);
    if (cache->ctxs != NULL)
        munmap(cache->ctxs, cache->ctx_count * sizeof *cache->ctxs);
    pthread_mutex_destroy(&cache->resizing);
    pthread_mutex_destroy(&cache->resetting);
    store_close(&cache->store);
    munmap(cache, sizeof *cache);
}

uint64_t cache_item_length(enum charge_unit charge, bool named_keyspace, uint32_t key_length,
                           uint32_t value_length)
{
    const struct item_dims dims = {value_length, (uint8_t)key_length, .is_shared = named_keyspace};
    return charge_length(charge, value_length, item_footprint(dims));
}
