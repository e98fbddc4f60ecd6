/*
 * The eviction ripple (section 4 of the sharing paper). A list over its budget evicts; that raises
 * the shares of the item's other holders, which may evict in turn. An eviction never lowers another
 * list's charge, so the items that remain do not depend on the order, and a work list of the lists
 * that were charged can replace the paper's search for the largest overflow. The cost follows the
 * holders that are touched, not the number of tenants.
 */
#include "patches/sharing/ripple.h"

#include "memcached/store/compact.h"
#include "patches/sharing/dead.h"
#include "patches/sharing/evict.h"
#include "patches/sharing/index_debt.h"

static bool is_over_limit(const struct cache_ctx *ctx, const struct list *list)
{
    return accounts_charged(ctx, list) > list_limit(list);
}

static void set_lacks_memory(struct list *list, bool lacks_memory)
{
    if (atomic_load_explicit(&list->lacks_memory, memory_order_relaxed) != lacks_memory)
        atomic_store_explicit(&list->lacks_memory, lacks_memory, memory_order_relaxed);
}

/* False if the list is within its limit, or has nothing to give. */
static bool make_room(struct cache_ctx *ctx, struct list *list)
{
    if (!is_over_limit(ctx, list))
        return false;
    if (dead_may_exist(ctx) && dead_reclaim_from(ctx, list))
        return true;
    /* Another worker may just have removed the last dead items. */
    return !is_over_limit(ctx, list) || evict_live_from(ctx, list, IN_USE_SPARED) ||
           evict_live_from(ctx, list, IN_USE_EVICTED);
}

static void enforce_budget(struct cache_ctx *ctx, struct list *list)
{
    struct pending *pending = &ctx->pending[list->number];
    /* Two threads may both count on the same room, so look again after telling the others. */
    while (pending->charge != 0 || is_over_limit(ctx, list)) {
        if (make_room(ctx, list)) {
            set_lacks_memory(list, false);
            continue;
        }
        if (pending->charge == 0)
            break;
        atomic_fetch_add_explicit(&list->charged, pending->charge, memory_order_relaxed);
        pending->charge = 0;
    }
    pending->is_listed = false;
}

static void enforce_budgets(struct cache_ctx *ctx)
{
    while (ctx->work_count > 0)
        enforce_budget(ctx, ctx->work[--ctx->work_count]);
}

/* The list that is fullest for its budget, if any is fuller than `floor`. */
static struct list *fullest_list(const struct accounts *accounts, const struct list *except,
                                 double floor)
{
    struct list *fullest = NULL;
    for (unsigned tenant = 0; tenant < accounts->tenant_end; tenant++) {
        struct list *list = accounts->lists[tenant];
        if (list == NULL || list == except)
            continue;
        const double budget = list_budget(list) > 0 ? (double)list_budget(list) : 1;
        if ((double)list_charged(list) > floor * budget) {
            floor = (double)list_charged(list) / budget;
            fullest = list;
        }
    }
    return fullest;
}

static bool evict_for_memory(struct cache_ctx *ctx, struct list *list)
{
    if (list == NULL || !evict_from(ctx, list, IN_USE_SPARED))
        return false;
    set_lacks_memory(list, true);
    return true;
}

static bool evict_from_fullest(struct cache_ctx *ctx, double floor)
{
    struct list *fullest = fullest_list(ctx->accounts, NULL, floor);
    return evict_for_memory(ctx, fullest) ||
           evict_for_memory(ctx, fullest_list(ctx->accounts, fullest, floor));
}

enum reclaim {
    RECLAIM_DONE,
    RECLAIM_NOT_NEEDED,
    RECLAIM_FAILED,
};

/* What nobody has a right to goes first: dead items, orphans, index that is not needed, and what a
 * list holds beyond a budget that was lowered. */
static bool reclaim_unowned(struct cache_ctx *ctx, enum memory_pressure pressure, bool is_shrinking)
{
    return store_reclaim_expired_page(&ctx->store_ctx) || evict_oldest_orphan(ctx) ||
           dead_reclaim_flushed(ctx) || (pressure == PRESSURE_PAGES && index_debt_shrink(ctx)) ||
           (is_shrinking && evict_from_fullest(ctx, 1));
}

/* After that a list pays only for what it has caused, unless budgets are overbooked. */
static enum reclaim reclaim_one(struct cache_ctx *ctx, enum memory_pressure pressure)
{
    const struct accounts *accounts = ctx->accounts;
    const bool is_shrinking = atomic_load_explicit(&accounts->is_shrinking, memory_order_relaxed);
    if (reclaim_unowned(ctx, pressure, is_shrinking))
        return RECLAIM_DONE;
    if (accounts->is_overbooked)
        return evict_from_fullest(ctx, 0) ? RECLAIM_DONE : RECLAIM_FAILED;
    /* Budgets in footprints add up to at most the memory. So an excess of footprints belongs to a
     * write on another thread, which is about to evict for it, and one of pages to the index. */
    if (accounts->unit == CHARGE_FOOTPRINT)
        return pressure == PRESSURE_PAGES && evict_for_memory(ctx, index_debt_debtor(ctx))
                   ? RECLAIM_DONE
                   : RECLAIM_NOT_NEEDED;
    if (evict_for_memory(ctx, ctx->grown_list))
        return RECLAIM_DONE;
    /* Memory was lowered, or a tenant enlarged an item that it does not list. */
    const bool nobody_pays =
        !ctx->wrote && (atomic_load(&accounts->memory_is_shrinking) || pressure == PRESSURE_PAGES);
    return nobody_pays && evict_from_fullest(ctx, 0) ? RECLAIM_DONE : RECLAIM_FAILED;
}

static bool enforce_memory(struct cache_ctx *ctx)
{
    enum reclaim reclaim = RECLAIM_DONE;
    enum memory_pressure pressure;
    while (reclaim == RECLAIM_DONE &&
           (pressure = memory_reclaim(&ctx->store_ctx)) != PRESSURE_NONE) {
        reclaim = reclaim_one(ctx, pressure);
        enforce_budgets(ctx);
    }
    if (reclaim != RECLAIM_FAILED || !ctx->wrote)
        return true;
    evict_from(ctx, ctx->grown_list, IN_USE_DESTROYED);
    enforce_budgets(ctx);
    accounts_count(ctx, ctx->store_ctx.tenant, COUNT_OUT_OF_MEMORY);
    return false;
}

bool ripple_enforce_limits(struct store_ctx *store_ctx)
{
    struct cache_ctx *ctx = cache_ctx_of(store_ctx);
    enforce_budgets(ctx);
    const bool kept = enforce_memory(ctx);
    if (ctx->wrote) {
        const uint64_t length = ctx->evicted;
        counter_add(
            &ctx->ripple_lengths[length <= RIPPLE_LENGTH_MAX ? length : RIPPLE_LENGTH_MAX + 1], 1);
        counter_add(&ctx->ripple_total, length);
    }
    ctx->grown_list = NULL;
    ctx->wrote = ctx->has_inflated = false;
    ctx->evicted = 0;
    return kept;
}
