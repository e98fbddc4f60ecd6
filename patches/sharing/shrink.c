#include "patches/sharing/shrink.h"

#include "patches/sharing/evict.h"

enum {
    STEP_EVICTIONS = 4,
    STEP_BYTES = 1024,
};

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
    if (memory >= atomic_load(&store->memory)) {
        atomic_store(&store->memory, memory);
        return;
    }
    atomic_store(&accounts->memory_is_shrinking, true);
    atomic_store(&accounts->is_shrinking, true);
}

static void step_list(struct cache_ctx *ctx, struct list *list)
{
    const int64_t budget = list_budget(list);
    bool has_items = true;
    for (unsigned i = 0; i < STEP_EVICTIONS && has_items && accounts_charged(ctx, list) > budget;
         i++)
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

bool shrink_step(struct cache_ctx *ctx)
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
    if (atomic_load(&ctx->store_ctx.store->memory) > goal) {
        step_memory(ctx, goal);
        return true;
    }
    atomic_store(&accounts->memory_is_shrinking, false);
    atomic_store(&accounts->is_shrinking, false);
    return false;
}
