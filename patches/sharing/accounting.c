/* What each request does to the lists: table 8 of the sharing paper. */
#include "patches/sharing/accounting.h"

#include "patches/sharing/evict.h"
#include "patches/sharing/holders.h"
#include "patches/sharing/ripple.h"

static struct list *own_list(const struct ledger_lane *lane)
{
    return lane->ledger->lists[lane->store_lane.tenant];
}

static const struct deterrent *own_deterrent(const struct ledger_lane *lane)
{
    return &lane->ledger->deterrents[lane->store_lane.tenant];
}

/* The item is about to come onto the tenant's list. */
static void note_arrival(struct ledger_lane *lane, struct shard *shard, ref_t ref)
{
    struct list *list = own_list(lane);
    lane->taker = list;
    lane->shard = shard;
    if (lane->ledger->banding.is_auto)
        shares_note_arrival(list->shares, evict_describe(lane, list, shard_item(shard, ref)));
}

/* How much more the tenant's list may be charged at once. */
static int64_t affordable(const struct ledger_lane *lane)
{
    const struct list *list = own_list(lane);
    return list_budget(list) - (lane->ledger->never_evicts ? list_charged(list) : 0);
}

static void join_if_affordable(struct ledger_lane *lane, struct shard *shard, ref_t ref)
{
    const struct item *item = shard_item(shard, ref);
    const struct cost cost = holders_cost(lane->ledger, item);
    if (holders_share(lane->ledger, cost, holders_count(item) + 1) > affordable(lane))
        return;
    note_arrival(lane, shard, ref);
    holders_join(lane, shard, ref);
}

/* Whether the tenant gets an item that is not on its list. */
static bool passes_deterrent(struct ledger_lane *lane, const struct item *item)
{
    const struct deterrent *deterrent = own_deterrent(lane);
    if (deterrent->rule == LIST_MISS_DELAY && deterrent->delay_ns > lane->store_lane.hold_ns)
        lane->store_lane.hold_ns = deterrent->delay_ns;
    if (deterrent->rule == LIST_MISS_BLOCK)
        return random_below(&lane->random, holders_count(item) + 1) != 0;
    return deterrent->rule != LIST_MISS_MISS;
}

static bool on_use(struct store_lane *store_lane, struct shard *shard, ref_t ref, enum use use)
{
    struct ledger_lane *lane = ledger_lane_of(store_lane);
    const ref_t holder = holders_find(lane->ledger, shard, ref, own_list(lane));
    const bool is_served = holder != 0 || passes_deterrent(lane, shard_item(shard, ref));
    if (use != USE_TOUCH) {
        const enum ledger_count off_list = is_served ? COUNT_SHARED_HITS : COUNT_MISSES;
        ledger_count(lane, store_lane->tenant, holder != 0 ? COUNT_LIST_HITS : off_list);
    }
    if (use == USE_PEEK || !is_served)
        return is_served;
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

static bool lacks_free_memory(const struct ledger_lane *lane, uint32_t footprint)
{
    const struct store *store = lane->store_lane.store;
    return atomic_load_explicit(&store->used, memory_order_relaxed) + footprint >
               (int64_t)atomic_load_explicit(&store->memory, memory_order_relaxed) &&
           !evict_has_orphans(lane);
}

static enum outcome allow(struct store_lane *store_lane, struct item_shape shape)
{
    struct ledger_lane *lane = ledger_lane_of(store_lane);
    const struct ledger *ledger = lane->ledger;
    const uint32_t footprint = item_footprint(shape);
    const int64_t length =
        (int64_t)ledger_length(ledger->unit, shape.length, footprint) * CHARGE_SCALE;
    if (length > list_budget(own_list(lane)))
        return OUTCOME_TOO_LARGE;
    if (footprint <= atomic_load_explicit(&ledger->memory, memory_order_relaxed) &&
        !(ledger->never_evicts &&
          (length > affordable(lane) || lacks_free_memory(lane, footprint))))
        return OUTCOME_DONE;
    ledger_count(lane, store_lane->tenant, COUNT_OUT_OF_MEMORY);
    return OUTCOME_NO_MEMORY;
}

/* Under a deterrent, a tenant comes to list an item only by showing that it has the whole value. */
static bool write_joins(const struct ledger_lane *lane)
{
    const enum verb verb = lane->store_lane.request->verb;
    return own_deterrent(lane)->rule == LIST_MISS_SERVE || verb == VERB_SET || verb == VERB_ADD ||
           verb == VERB_REPLACE;
}

static void on_written(struct store_lane *store_lane, struct shard *shard, ref_t ref,
                       ref_t replaced)
{
    struct ledger_lane *lane = ledger_lane_of(store_lane);
    ledger_count(lane, store_lane->tenant, COUNT_TOTAL_ITEMS);
    lane->wrote = true;
    if (replaced == 0) {
        note_arrival(lane, shard, ref);
        holders_start(lane, shard, ref);
        return;
    }
    lane->taker = own_list(lane);
    lane->shard = shard;
    if (ref != replaced)
        holders_hand_over(lane, shard, replaced, ref);
    const ref_t holder = holders_find(lane->ledger, shard, ref, lane->taker);
    if (holder != 0) {
        holders_hit(lane, shard, holder);
    } else if (write_joins(lane)) {
        note_arrival(lane, shard, ref);
        holders_join(lane, shard, ref);
    } else {
        lane->wrote = false;
    }
}

/* A client that fills its misses with add would otherwise never get the item onto its list. */
static void on_add_refused(struct store_lane *store_lane, struct shard *shard, ref_t ref)
{
    struct ledger_lane *lane = ledger_lane_of(store_lane);
    if (own_deterrent(lane)->rule != LIST_MISS_SERVE &&
        holders_find(lane->ledger, shard, ref, own_list(lane)) == 0 &&
        item_has_value(&shard->slab, shard_item(shard, ref), store_lane->request))
        join_if_affordable(lane, shard, ref);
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
    .add_refused = on_add_refused,
    .removed = on_removed,
    .moved = on_moved,
    .settle = ripple_settle,
};
