/* What each request does to the lists: table 8 of the sharing paper. */
#include "patches/sharing/ledger.h"

#include "patches/sharing/holders.h"
#include "patches/sharing/ripple.h"

static struct list *own_list(const struct ledger_lane *lane)
{
    return lane->ledger->lists[lane->store_lane.tenant];
}

static void join_if_affordable(struct ledger_lane *lane, struct shard *shard, ref_t ref)
{
    const struct item *item = shard_item(shard, ref);
    if (holders_share(lane->ledger, item, holders_count(item) + 1) > own_list(lane)->budget)
        return;
    lane->taker = own_list(lane);
    holders_join(lane, shard, ref);
}

static bool on_use(struct store_lane *store_lane, struct shard *shard, ref_t ref, enum use use)
{
    struct ledger_lane *lane = ledger_lane_of(store_lane);
    const ref_t holder = holders_find(lane->ledger, shard, ref, own_list(lane));
    if (use != USE_TOUCH)
        ledger_count(lane, store_lane->tenant, holder != 0 ? COUNT_LIST_HITS : COUNT_SHARED_HITS);
    if (use == USE_PEEK)
        return true;
    if (holder != 0)
        holders_hit(lane, shard, holder);
    else
        join_if_affordable(lane, shard, ref);
    return true;
}

static void on_miss(struct store_lane *lane)
{
    ledger_count(ledger_lane_of(lane), lane->tenant, COUNT_MISSES);
}

static uint64_t last_use(const struct shard *shard, ref_t ref)
{
    uint64_t latest = holder_at(&shard->slab, ref)->stamp;
    for (ref_t node = holders_next(shard, ref); node != 0; node = holders_next(shard, node))
        if (stamp_difference(holder_at(&shard->slab, node)->stamp, latest) > 0)
            latest = holder_at(&shard->slab, node)->stamp;
    return latest;
}

static enum outcome allow(struct store_lane *store_lane, struct item_shape shape)
{
    const struct ledger_lane *lane = ledger_lane_of(store_lane);
    const struct ledger *ledger = lane->ledger;
    if ((int64_t)ledger_length(ledger->unit, shape) * CHARGE_SCALE > own_list(lane)->budget)
        return OUTCOME_TOO_LARGE;
    /* Evicting the whole list would not make room for it. */
    if (shape.length >= atomic_load_explicit(&store_lane->store->memory, memory_order_relaxed))
        return OUTCOME_NO_MEMORY;
    return OUTCOME_DONE;
}

static void on_written(struct store_lane *store_lane, struct shard *shard, ref_t ref,
                       ref_t replaced)
{
    struct ledger_lane *lane = ledger_lane_of(store_lane);
    lane->taker = own_list(lane);
    lane->wrote = true;
    ledger_count(lane, store_lane->tenant, COUNT_TOTAL_ITEMS);
    if (replaced == 0) {
        holders_start(lane, shard, ref);
        return;
    }
    holders_hand_over(lane, shard, replaced, ref);
    const ref_t holder = holders_find(lane->ledger, shard, ref, lane->taker);
    if (holder != 0)
        holders_hit(lane, shard, holder);
    else
        holders_join(lane, shard, ref);
}

static void on_removed(struct store_lane *store_lane, struct shard *shard, ref_t ref)
{
    struct ledger_lane *lane = ledger_lane_of(store_lane);
    const struct item *item = shard_item(shard, ref);
    if (!item_is_orphan(item) && store_is_dead(store_lane, shard, item)) {
        const unsigned number = holders_list(lane->ledger, shard, ref)->number;
        ledger_count(lane, number, COUNT_RECLAIMED);
        if (!item->fetched)
            ledger_count(lane, number, COUNT_EXPIRED_UNFETCHED);
    }
    holders_clear(lane, shard, ref);
}

static void on_moved(struct store_lane *lane, struct shard *shard, ref_t from, ref_t to)
{
    holders_follow_move(ledger_lane_of(lane), shard, from, to);
}

const struct residency ledger_residency = {
    .use = on_use,
    .miss = on_miss,
    .last_use = last_use,
    .allow = allow,
    .written = on_written,
    .removed = on_removed,
    .moved = on_moved,
    .settle = ripple_settle,
};
