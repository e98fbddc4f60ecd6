/*
 * The eviction ripple (section 4 of the sharing paper). A list over its budget evicts; that raises
 * the shares of the item's other holders, which may evict in turn. An eviction never lowers another
 * list's charge, so the items that remain do not depend on the order, and a work list of the lists
 * that were charged can replace the paper's search for the largest overflow. The cost follows the
 * holders that are touched, not the number of tenants.
 */
#include "patches/sharing/ripple.h"

#include "memcached/store/room.h"
#include "patches/sharing/holders.h"

/* What becomes of the item that the request in hand has just used. */
enum in_use {
    IN_USE_SPARED,
    IN_USE_EVICTED,
    IN_USE_DESTROYED,
};

/* The next victims are most likely the next holders in this queue. The first was fetched one
 * eviction ago, so its key can be hashed now, and neither will be waited for. */
static void prefetch_victims(const struct store *store, const struct shard *shard, ref_t next)
{
    if (next == 0)
        return;
    const struct holder *holder = holder_at(&shard->slab, next);
    item_prefetch(shard_item(shard, holder->newer));
    if (holder->is_node)
        item_prefetch(shard_item(shard, node_at(shard, next)->item));
    else
        index_prefetch_bucket(&shard->index, store_hash_of(store, shard_item(shard, next)));
}

/* Whether a new orphan would be the very next to go. */
static bool orphans_have_no_room(const struct ledger_lane *lane)
{
    return !lane->ledger->keeps_orphans ||
           (room_is_over_memory(&lane->store_lane) &&
            band_choose_shard(&lane->ledger->orphans, lane->store_lane.store, true, 0) == NULL);
}

static void count_eviction(struct ledger_lane *lane, const struct list *list,
                           const struct item *item)
{
    ledger_count(lane, list->number, COUNT_EVICTIONS);
    if (lane->taker != NULL && lane->taker != list)
        ledger_count(lane, list->number, COUNT_RIPPLE_EVICTIONS);
    if (!item->fetched)
        ledger_count(lane, list->number, COUNT_EVICTED_UNFETCHED);
}

static void evict(struct ledger_lane *lane, struct shard *shard, const struct list *list,
                  ref_t holder, bool destroy)
{
    struct store_lane *store_lane = &lane->store_lane;
    const ref_t ref = holders_item(shard, holder);
    const struct item *item = shard_item(shard, ref);
    prefetch_victims(store_lane->store, shard, holder_at(&shard->slab, holder)->newer);
    if (destroy || store_is_dead(store_lane, shard, item)) {
        store_remove(store_lane, shard, store_hash_of(store_lane->store, item), ref);
        return;
    }
    count_eviction(lane, list, item);
    if (!holders_leave(lane, shard, holder))
        return;
    if (orphans_have_no_room(lane))
        store_destroy(store_lane, shard, store_hash_of(store_lane->store, item), ref);
    else
        holders_orphan(lane, shard, ref);
}

/* False if the list has nothing to give. */
static bool evict_one(struct ledger_lane *lane, const struct list *list, enum in_use in_use)
{
    struct store *store = lane->store_lane.store;
    const struct policy *policy = list->policy;
    uint64_t passed_over = 0;
    struct shard *shard;
    while ((shard = band_choose_shard(&list->band, store, policy->evicts_oldest, passed_over))) {
        const struct policy_call call = {&list->band.parts[shard->number], &shard->slab,
                                         lane->store_lane.stamp};
        store_lock(shard);
        const ref_t victim = call.part->items > 0 ? policy->victim(&call) : 0;
        const bool is_in_use = victim != 0 && policy_holder_in_use(&call, victim);
        const bool evicts = victim != 0 && !(is_in_use && in_use == IN_USE_SPARED);
        if (evicts)
            evict(lane, shard, list, victim, is_in_use && in_use == IN_USE_DESTROYED);
        store_unlock(store, shard);
        if (evicts)
            return true;
        passed_over |= UINT64_C(1) << shard->number;
    }
    return false;
}

static bool drop_oldest_orphan(struct ledger_lane *lane)
{
    struct store *store = lane->store_lane.store;
    const struct band *orphans = &lane->ledger->orphans;
    struct shard *shard = band_choose_shard(orphans, store, true, 0);
    if (shard == NULL)
        return false;
    store_lock(shard);
    const ref_t ref = orphans->parts[shard->number].queues[QUEUE_ORPHANS].tail;
    if (ref != 0) {
        const struct item *item = shard_item(shard, ref);
        prefetch_victims(store, shard, item->holder.newer);
        store_remove(&lane->store_lane, shard, store_hash_of(store, item), ref);
    }
    store_unlock(store, shard);
    return true;
}

static bool is_over_budget(const struct list *list, const struct pending *pending)
{
    return atomic_load_explicit(&list->charged, memory_order_relaxed) + pending->charge >
           list->budget;
}

static void settle_list(struct ledger_lane *lane, struct list *list)
{
    struct pending *pending = &lane->pending[list->number];
    /* Two threads may both count on the same room, so look again after telling the others. */
    while (pending->charge != 0 || is_over_budget(list, pending)) {
        if (is_over_budget(list, pending) &&
            (evict_one(lane, list, IN_USE_SPARED) || evict_one(lane, list, IN_USE_EVICTED)))
            continue;
        if (pending->charge == 0)
            break;
        atomic_fetch_add_explicit(&list->charged, pending->charge, memory_order_relaxed);
        pending->charge = 0;
    }
    pending->is_listed = false;
}

static void settle_lists(struct ledger_lane *lane)
{
    while (lane->work_count > 0)
        settle_list(lane, lane->work[--lane->work_count]);
}

/* Orphans go first, then the taker's own items: never a neighbour's. */
static bool settle_memory(struct ledger_lane *lane)
{
    for (enum room room; (room = room_make(&lane->store_lane)) != ROOM_ENOUGH; settle_lists(lane)) {
        if (drop_oldest_orphan(lane))
            continue;
        /* Where budgets bound memory, the excess is another thread's, which is about to evict. */
        if (lane->taker == NULL || (room == ROOM_OVER_MEMORY && lane->ledger->budgets_bound_memory))
            break;
        if (evict_one(lane, lane->taker, IN_USE_SPARED))
            continue;
        if (!lane->wrote)
            break;
        evict_one(lane, lane->taker, IN_USE_DESTROYED);
        settle_lists(lane);
        return false;
    }
    return true;
}

bool ripple_settle(struct store_lane *store_lane)
{
    struct ledger_lane *lane = ledger_lane_of(store_lane);
    settle_lists(lane);
    const bool kept = settle_memory(lane);
    lane->taker = NULL;
    lane->wrote = false;
    return kept;
}
