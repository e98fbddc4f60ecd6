#include "patches/sharing/holders.h"

#include <assert.h>

static_assert(sizeof(struct node) == NODE_SLOT_BYTES, "nodes have a class of their own");

static struct part *part_of(const struct ledger *ledger, const struct shard *shard, ref_t holder,
                            unsigned band)
{
    return &holders_list(ledger, shard, holder)->bands[band].parts[shard->number];
}

static void publish(const struct list *list, const struct shard *shard, unsigned band)
{
    band_publish(&list->bands[band], shard, list->policy->evicts_oldest, 0);
}

static void charge_all(struct ledger_lane *lane, const struct shard *shard, ref_t item,
                       unsigned band, int64_t amount)
{
    if (amount == 0)
        return;
    for (ref_t holder = item; holder != 0; holder = holders_next(shard, holder))
        ledger_charge(lane, holders_list(lane->ledger, shard, holder), band, amount);
}

/* The holder names its tenant, and is one of `count`. */
static void enlist(struct ledger_lane *lane, struct shard *shard, ref_t ref, struct cost cost,
                   unsigned count)
{
    struct list *list = holders_list(lane->ledger, shard, ref);
    const struct policy_call call = ledger_policy_call(lane, shard, &list->bands[cost.band]);
    holder_at(&shard->slab, ref)->stamp = call.stamp;
    holder_at(&shard->slab, ref)->score = 0;
    list->policy->admit(&call, ref);
    call.part->bytes += cost.footprint;
    publish(list, shard, cost.band);
    ledger_charge(lane, list, cost.band, holders_share(lane->ledger, cost, count));
}

static void delist(struct ledger_lane *lane, struct shard *shard, ref_t holder, struct cost cost,
                   unsigned count)
{
    struct list *list = holders_list(lane->ledger, shard, holder);
    struct part *part = part_of(lane->ledger, shard, holder, cost.band);
    part_remove(part, &shard->slab, holder);
    part->bytes -= cost.footprint;
    publish(list, shard, cost.band);
    ledger_charge(lane, list, cost.band, -holders_share(lane->ledger, cost, count));
}

static struct part *orphans_in(const struct ledger_lane *lane, const struct shard *shard)
{
    return &lane->ledger->orphans.parts[shard->number];
}

static void leave_orphans(struct ledger_lane *lane, struct shard *shard, ref_t item)
{
    part_remove(orphans_in(lane, shard), &shard->slab, item);
    orphans_in(lane, shard)->bytes -= item_footprint(item_shape_of(shard_item(shard, item)));
    band_publish(&lane->ledger->orphans, shard, true, QUEUE_ORPHANS);
}

void holders_orphan(struct ledger_lane *lane, struct shard *shard, ref_t item)
{
    holder_at(&shard->slab, item)->stamp = lane->store_lane.stamp;
    part_push(orphans_in(lane, shard), &shard->slab, item, QUEUE_ORPHANS);
    orphans_in(lane, shard)->bytes += item_footprint(item_shape_of(shard_item(shard, item)));
    band_publish(&lane->ledger->orphans, shard, true, QUEUE_ORPHANS);
}

void holders_start(struct ledger_lane *lane, struct shard *shard, ref_t ref)
{
    struct item *item = shard_item(shard, ref);
    if (item->is_common)
        item_common(item)->holders = 1;
    item->holder.tenant = lane->store_lane.tenant;
    enlist(lane, shard, ref, holders_cost(lane->ledger, item), 1);
}

void holders_join(struct ledger_lane *lane, struct shard *shard, ref_t ref)
{
    const struct item *item = shard_item(shard, ref);
    if (item_is_orphan(item)) {
        leave_orphans(lane, shard, ref);
        holders_start(lane, shard, ref);
        return;
    }
    assert(item->is_common);
    const ref_t node = slab_alloc(&shard->slab, CLASS_NODE);
    if (node == 0)
        return;
    lane->store_lane.used += NODE_SLOT_BYTES;

    struct item_common *common = item_common(item);
    const struct cost cost = holders_cost(lane->ledger, item);
    const unsigned count = ++common->holders;
    charge_all(lane, shard, ref, cost.band,
               holders_share(lane->ledger, cost, count) -
                   holders_share(lane->ledger, cost, count - 1));
    *node_at(shard, node) = (struct node){
        .holder = {.tenant = lane->store_lane.tenant, .is_node = true},
        .item = ref,
        .next = common->nodes,
    };
    common->nodes = node;
    enlist(lane, shard, node, cost, count);
}

static unsigned band_of_holder(const struct ledger *ledger, const struct shard *shard, ref_t holder)
{
    return holders_band(ledger, shard_item(shard, holders_item(shard, holder)));
}

void holders_hit(struct ledger_lane *lane, struct shard *shard, ref_t ref)
{
    const struct list *list = holders_list(lane->ledger, shard, ref);
    const unsigned band = band_of_holder(lane->ledger, shard, ref);
    const struct policy_call call = ledger_policy_call(lane, shard, &list->bands[band]);
    holder_at(&shard->slab, ref)->stamp = call.stamp;
    list->policy->hit(&call, ref);
    if (list->policy->evicts_oldest)
        publish(list, shard, band);
}

/* Where the reference to a node is kept. */
static ref_t *link_to(const struct shard *shard, ref_t item, ref_t node)
{
    ref_t *link = &item_common(shard_item(shard, item))->nodes;
    while (*link != node)
        link = &node_at(shard, *link)->next;
    return link;
}

static void free_node(struct ledger_lane *lane, struct shard *shard, ref_t node)
{
    *link_to(shard, node_at(shard, node)->item, node) = node_at(shard, node)->next;
    slab_free(&shard->slab, node);
    lane->store_lane.used -= NODE_SLOT_BYTES;
}

static void keep_place(const struct ledger *ledger, struct shard *shard, ref_t from, ref_t to,
                       unsigned band)
{
    part_follow_move(part_of(ledger, shard, to, band), &shard->slab, from, to);
}

bool holders_leave(struct ledger_lane *lane, struct shard *shard, ref_t holder)
{
    const ref_t ref = holders_item(shard, holder);
    struct item *item = shard_item(shard, ref);
    const unsigned count = holders_count(item);
    const struct cost cost = holders_cost(lane->ledger, item);
    delist(lane, shard, holder, cost, count);
    if (count == 1)
        return true;

    /* The item's own holder is never vacant: a node moves in. */
    if (holder == ref) {
        holder = item_common(item)->nodes;
        item->holder = node_at(shard, holder)->holder;
        item->holder.is_node = false;
        keep_place(lane->ledger, shard, holder, ref, cost.band);
    }
    free_node(lane, shard, holder);
    item_common(item)->holders--;
    charge_all(lane, shard, ref, cost.band,
               holders_share(lane->ledger, cost, count - 1) -
                   holders_share(lane->ledger, cost, count));
    return false;
}

void holders_clear(struct ledger_lane *lane, struct shard *shard, ref_t ref)
{
    const struct item *item = shard_item(shard, ref);
    if (item_is_orphan(item)) {
        leave_orphans(lane, shard, ref);
        return;
    }
    const struct cost cost = holders_cost(lane->ledger, item);
    for (ref_t node; (node = holders_next(shard, ref)) != 0; free_node(lane, shard, node))
        delist(lane, shard, node, cost, holders_count(item));
    delist(lane, shard, ref, cost, holders_count(item));
}

/* The item's holders are still in `band`. */
static void follow_item(struct ledger_lane *lane, struct shard *shard, ref_t from, ref_t to,
                        unsigned band)
{
    if (item_is_orphan(shard_item(shard, to))) {
        part_follow_move(orphans_in(lane, shard), &shard->slab, from, to);
        return;
    }
    for (ref_t node = holders_next(shard, to); node != 0; node = node_at(shard, node)->next)
        node_at(shard, node)->item = to;
    keep_place(lane->ledger, shard, from, to, band);
}

/* A holder keeps its place, unless the new size belongs to another band. */
static void reprice(struct ledger_lane *lane, struct shard *shard, ref_t holder, struct cost old,
                    struct cost new, unsigned count)
{
    const struct ledger *ledger = lane->ledger;
    if (new.band != old.band) {
        delist(lane, shard, holder, old, count);
        enlist(lane, shard, holder, new, count);
        return;
    }
    part_of(ledger, shard, holder, new.band)->bytes += (uint64_t) new.footprint - old.footprint;
    ledger_charge(lane, holders_list(ledger, shard, holder), new.band,
                  holders_share(ledger, new, count) - holders_share(ledger, old, count));
}

void holders_hand_over(struct ledger_lane *lane, struct shard *shard, ref_t from, ref_t to)
{
    const struct item *old = shard_item(shard, from);
    struct item *item = shard_item(shard, to);
    item->holder = old->holder;
    if (item->is_common)
        *item_common(item) = *item_common(old);
    follow_item(lane, shard, from, to, holders_band(lane->ledger, old));
    if (item_length(item) == item_length(old) && item->has_flags == old->has_flags)
        return;

    const struct cost before = holders_cost(lane->ledger, old);
    const struct cost after = holders_cost(lane->ledger, item);
    if (item_is_orphan(item))
        orphans_in(lane, shard)->bytes += (uint64_t)after.footprint - before.footprint;
    for (ref_t at = holders_first(shard, to); at != 0; at = holders_next(shard, at))
        reprice(lane, shard, at, before, after, holders_count(item));
}

void holders_follow_move(struct ledger_lane *lane, struct shard *shard, ref_t from, ref_t to)
{
    const unsigned band = band_of_holder(lane->ledger, shard, to);
    if (!holder_at(&shard->slab, to)->is_node) {
        follow_item(lane, shard, from, to, band);
        return;
    }
    *link_to(shard, node_at(shard, to)->item, from) = to;
    keep_place(lane->ledger, shard, from, to, band);
}
