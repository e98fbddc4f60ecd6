/*
 * The eviction ripple (section 4 of the sharing paper). A list over its budget evicts; that raises
 * the shares of the item's other holders, which may evict in turn. An eviction never lowers another
 * list's charge, so the items that remain do not depend on the order, and a work list of the lists
 * that were charged can replace the paper's search for the largest overflow. The cost follows the
 * holders that are touched, not the number of tenants.
 */
#include "patches/sharing/ripple.h"

#include "memcached/store/compact.h"
#include "patches/sharing/evict.h"

static bool is_over_limit(const struct list *list, const struct pending *pending)
{
    return list_charged(list) + pending->charge > list_limit(list);
}

static void set_squeezed(struct list *list, bool is_squeezed)
{
    if (atomic_load_explicit(&list->is_squeezed, memory_order_relaxed) != is_squeezed)
        atomic_store_explicit(&list->is_squeezed, is_squeezed, memory_order_relaxed);
}

static void settle_list(struct cache_ctx *ctx, struct list *list)
{
    struct pending *pending = &ctx->pending[list->number];
    /* Two threads may both count on the same room, so look again after telling the others. */
    while (pending->charge != 0 || is_over_limit(list, pending)) {
        if (is_over_limit(list, pending) &&
            (evict_from(ctx, list, IN_USE_SPARED) || evict_from(ctx, list, IN_USE_EVICTED))) {
            set_squeezed(list, false);
            continue;
        }
        if (pending->charge == 0)
            break;
        atomic_fetch_add_explicit(&list->charged, pending->charge, memory_order_relaxed);
        pending->charge = 0;
    }
    pending->is_listed = false;
}

static void settle_lists(struct cache_ctx *ctx)
{
    while (ctx->work_count > 0)
        settle_list(ctx, ctx->work[--ctx->work_count]);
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

static bool squeeze(struct cache_ctx *ctx, struct list *list)
{
    if (list == NULL || !evict_from(ctx, list, IN_USE_SPARED))
        return false;
    set_squeezed(list, true);
    return true;
}

static bool squeeze_fullest(struct cache_ctx *ctx, double floor)
{
    struct list *fullest = fullest_list(ctx->accounts, NULL, floor);
    return squeeze(ctx, fullest) || squeeze(ctx, fullest_list(ctx->accounts, fullest, floor));
}

enum relief {
    RELIEF_FOUND,
    RELIEF_NOT_NEEDED,
    RELIEF_NONE,
};

/* Orphans go first, and then what a list holds beyond a budget that was lowered. After that the
 * taker pays, never a neighbour, unless budgets are overbooked. */
static enum relief relieve(struct cache_ctx *ctx, enum room room)
{
    const struct accounts *accounts = ctx->accounts;
    const bool is_shrinking = atomic_load_explicit(&accounts->is_shrinking, memory_order_relaxed);
    if (evict_oldest_orphan(ctx) || (is_shrinking && squeeze_fullest(ctx, 1)))
        return RELIEF_FOUND;
    if (accounts->is_overbooked)
        return squeeze_fullest(ctx, 0) ? RELIEF_FOUND : RELIEF_NONE;
    /* These budgets bound memory, so the excess is another thread's, which is about to evict. */
    if (room == ROOM_OVER_MEMORY && accounts->unit == CHARGE_FOOTPRINT)
        return RELIEF_NOT_NEEDED;
    if (squeeze(ctx, ctx->taker))
        return RELIEF_FOUND;
    /* Memory was lowered, or an item grew by the hand of a tenant that does not list it. */
    const bool nobody_pays = !ctx->wrote && (is_shrinking || room == ROOM_OVER_PAGES);
    return nobody_pays && squeeze_fullest(ctx, 0) ? RELIEF_FOUND : RELIEF_NONE;
}

static bool settle_memory(struct cache_ctx *ctx)
{
    enum relief relief = RELIEF_FOUND;
    enum room room;
    while (relief == RELIEF_FOUND && (room = room_make(&ctx->store_ctx)) != ROOM_ENOUGH) {
        relief = relieve(ctx, room);
        settle_lists(ctx);
    }
    if (relief != RELIEF_NONE || !ctx->wrote)
        return true;
    evict_from(ctx, ctx->taker, IN_USE_DESTROYED);
    settle_lists(ctx);
    accounts_count(ctx, ctx->store_ctx.tenant, COUNT_OUT_OF_MEMORY);
    return false;
}

bool ripple_enforce_limits(struct store_ctx *store_ctx)
{
    struct cache_ctx *ctx = cache_ctx_of(store_ctx);
    settle_lists(ctx);
    const bool kept = settle_memory(ctx);
    if (ctx->wrote) {
        const uint64_t length = ctx->evicted;
        counter_add(
            &ctx->ripple_lengths[length <= RIPPLE_LENGTH_MAX ? length : RIPPLE_LENGTH_MAX + 1], 1);
        counter_add(&ctx->ripple_total, length);
    }
    ctx->taker = NULL;
    ctx->wrote = false;
    ctx->evicted = 0;
    return kept;
}
