#include "patches/sharing/maintain.h"

#include "memcached/store/compact.h"
#include "patches/sharing/dead.h"

enum {
    /* A slice lasts this fraction of the time since the last, so a busy worker gets done too. */
    SLICE_FRACTION = 8,
    /* A tenant's dictionaries and sample may take this fraction of its memory. */
    DICTIONARY_FRACTION = 4,
};

#define SLICE_MIN_NS (10 * NS_PER_US)
#define SLICE_MAX_NS NS_PER_MS
#define DICTIONARY_PERIOD (50 * NS_PER_MS >> ATIME_NS_SHIFT)

/* By enum progress. Work that frees memory takes no pause: the worker looks at its sockets between
 * any two slices. A search that finds nothing must not keep an idle worker spinning. */
static const uint64_t pauses[] = {100 * NS_PER_MS, 2 * NS_PER_MS, 0};

static enum progress shrink(struct cache_ctx *ctx)
{
    struct cache *cache = cache_of(ctx->store_ctx.ctx.backend);
    if (ctx->store_ctx.worker != 0 || !atomic_load(&cache->accounts.is_shrinking))
        return PROGRESS_NONE;
    pthread_mutex_lock(&cache->resizing);
    const bool has_more = shrink_step(ctx);
    pthread_mutex_unlock(&cache->resizing);
    return has_more ? PROGRESS_MADE : PROGRESS_NONE;
}

static enum progress trim(struct cache_ctx *ctx)
{
    return ctx->store_ctx.worker == 0 && memory_trim(&ctx->store_ctx) ? PROGRESS_SEARCHING
                                                                      : PROGRESS_NONE;
}

static enum progress maintain_store(struct cache_ctx *ctx)
{
    return store_maintain(&ctx->store_ctx) ? PROGRESS_MADE : PROGRESS_NONE;
}

/* A budget that is not the tenant's own, or not sure bytes, counts as an equal part of memory. */
static uint64_t dictionary_allowance(const struct cache *cache, unsigned tenant)
{
    const struct accounts *accounts = &cache->accounts;
    if (cache->tenants[tenant].name == NULL)
        return 0;
    const uint64_t budget = (uint64_t)(list_budget(accounts->lists[tenant]) / CHARGE_SCALE);
    const uint64_t part = atomic_load(&accounts->memory) / accounts->tenant_end;
    const bool is_sure = cache->pool == NULL && !accounts->is_overbooked;
    const bool takes_budget = accounts->unit != CHARGE_COUNT && (is_sure || budget < part);
    return (takes_budget ? budget : part) / DICTIONARY_FRACTION;
}

/* Dictionaries exceed the allowance only if that was lowered. Orphans and others' items may keep
 * them, which no eviction from the list would help, so the excess is not charged. */
void cache_maintain_dictionaries(struct cache_ctx *ctx)
{
    struct cache *cache = cache_of(ctx->store_ctx.ctx.backend);
    if (cache->compression == NULL)
        return;
    for (unsigned tenant = 0; tenant < cache->accounts.tenant_end; tenant++) {
        struct list *list = cache->accounts.lists[tenant];
        const uint64_t allowance = dictionary_allowance(cache, tenant);
        const uint64_t bytes =
            compression_maintain_tenant(cache->compression, &ctx->store_ctx, tenant, allowance);
        const int64_t charge = (int64_t)(bytes < allowance ? bytes : allowance) * CHARGE_SCALE;
        const int64_t change = charge - cache->dictionary_charges[tenant];
        if (change == 0 || cache->accounts.unit != CHARGE_FOOTPRINT)
            continue;
        cache->dictionary_charges[tenant] = charge;
        list->dictionary_charge += change;
        accounts_charge(ctx, list, 0, change);
    }
    compression_maintain(cache->compression, &cache->store);
    cache->dictionaries_due = ctx->store_ctx.atime + DICTIONARY_PERIOD;
}

static uint64_t slice_length(const struct cache_ctx *ctx, uint64_t now)
{
    const uint64_t length = ctx->paused_ns != 0 ? (now - ctx->paused_ns) / SLICE_FRACTION : 0;
    if (length < SLICE_MIN_NS)
        return SLICE_MIN_NS;
    return length < SLICE_MAX_NS ? length : SLICE_MAX_NS;
}

/* The jobs take turns, across slices too, and the clock is read after each step. */
uint64_t cache_maintain(struct backend_ctx *base)
{
    static enum progress (*const jobs[BACKGROUND_JOBS])(struct cache_ctx *) = {
        maintain_store, dead_sweep_step, shrink, auto_budgets_maintain, trim};
    struct cache_ctx *ctx = cache_ctx_of(store_ctx_of(base));
    store_tick(&ctx->store_ctx);
    if (ctx->store_ctx.worker == 0 &&
        ctx->store_ctx.atime - ctx->swept_atime > ATIME_SWEEP_PERIOD) {
        ctx->swept_atime = ctx->store_ctx.atime;
        dead_sweep_all(ctx);
    }
    if (ctx->store_ctx.worker == 0 &&
        ctx->store_ctx.atime >= cache_of(base->backend)->dictionaries_due)
        cache_maintain_dictionaries(ctx);

    uint64_t now = clock_now_ns();
    const uint64_t end = now + slice_length(ctx, now);
    enum progress best = PROGRESS_NONE;
    for (unsigned done = 0; best != PROGRESS_NONE ? now < end : done < BACKGROUND_JOBS; done++) {
        ctx->next_job = (ctx->next_job + 1) % BACKGROUND_JOBS;
        ctx->job_progress[ctx->next_job] = jobs[ctx->next_job](ctx);
        if (ctx->store_ctx.needs_eviction)
            store_enforce_limits(&ctx->store_ctx);
        best = PROGRESS_NONE;
        for (unsigned job = 0; job < BACKGROUND_JOBS; job++)
            best = ctx->job_progress[job] > best ? ctx->job_progress[job] : best;
        now = clock_now_ns();
    }
    ctx->paused_ns = best != PROGRESS_NONE ? now : 0;
    return pauses[best];
}
