#include "patches/sharing/shrink.h"

#include "patches/sharing/evict.h"

enum {
    STEP_EVICTIONS = 4,
    STEP_BYTES = 1024,
    /* A slice lasts this fraction of the time since the last, so a busy worker gets done too. */
    SLICE_FRACTION = 8,
};

#define SLICE_MIN_NS (10 * NS_PER_US)
#define SLICE_MAX_NS NS_PER_MS

void shrink_set_budget(struct accounts *accounts, struct list *list, int64_t budget)
{
    const int64_t charged = list_charged(list);
    atomic_store(&list->params.budget, budget);
    atomic_store(&list->limit, charged > budget ? charged : budget);
    if (charged > budget)
        atomic_store(&accounts->is_shrinking, true);
}

void shrink_set_memory(struct accounts *accounts, struct store *store, uint64_t memory)
{
    atomic_store(&accounts->memory, memory);
    pages_expect(&store->pool, memory);
    if (memory >= atomic_load(&store->memory))
        atomic_store(&store->memory, memory);
    else
        atomic_store(&accounts->is_shrinking, true);
}

static void step_list(struct cache_ctx *ctx, struct list *list)
{
    const int64_t budget = list_budget(list);
    const struct pending *pending = &ctx->pending[list->number];
    bool has_items = true;
    for (unsigned i = 0;
         i < STEP_EVICTIONS && has_items && list_charged(list) + pending->charge > budget; i++)
        has_items = evict_from(ctx, list, IN_USE_EVICTED);
    store_enforce_limits(&ctx->store_ctx);
    const int64_t charged = list_charged(list);
    atomic_store(&list->limit, has_items && charged > budget ? charged : budget);
}

/* Pages count too: those that compaction would free must not all fall due at once. */
static void step_memory(struct cache_ctx *ctx, uint64_t goal)
{
    struct store *store = ctx->store_ctx.store;
    const uint64_t in_pages = (uint64_t)atomic_load(&store->pool.charged_pages) * PAGE_BYTES;
    const int64_t used = atomic_load(&store->used);
    const uint64_t in_use = used > (int64_t)in_pages ? (uint64_t)used : in_pages;
    const uint64_t limit = atomic_load(&store->memory);
    const uint64_t from = in_use < limit ? in_use : limit;
    atomic_store(&store->memory, from > goal + STEP_BYTES ? from - STEP_BYTES : goal);
    store_enforce_limits(&ctx->store_ctx);
}

/* False if nothing is left to shrink. */
static bool step(struct cache_ctx *ctx)
{
    struct accounts *accounts = ctx->accounts;
    for (unsigned tenant = 0; tenant < accounts->tenant_end; tenant++) {
        struct list *list = accounts->lists[tenant];
        if (list != NULL && list_limit(list) > list_budget(list)) {
            step_list(ctx, list);
            return true;
        }
    }
    const uint64_t goal = atomic_load(&accounts->memory);
    if (atomic_load(&ctx->store_ctx.store->memory) <= goal)
        return false;
    step_memory(ctx, goal);
    return true;
}

static uint64_t slice_length(const struct shrink_timer *timer, uint64_t now)
{
    const uint64_t share = timer->paused_ns != 0 ? (now - timer->paused_ns) / SLICE_FRACTION : 0;
    if (share < SLICE_MIN_NS)
        return SLICE_MIN_NS;
    return share < SLICE_MAX_NS ? share : SLICE_MAX_NS;
}

void shrink_slice(struct cache_ctx *ctx, struct shrink_timer *timer)
{
    const uint64_t start = clock_now_ns();
    const uint64_t end = start + slice_length(timer, start);
    while (step(ctx)) {
        timer->paused_ns = clock_now_ns();
        if (timer->paused_ns >= end)
            return;
    }
    timer->paused_ns = 0;
    atomic_store(&ctx->accounts->is_shrinking, false);
}
