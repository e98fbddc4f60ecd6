#include "patches/sharing/holders.h"

#include <assert.h>

static_assert(sizeof(struct node) == NODE_SLOT_BYTES, "nodes have a class of their own");

static struct part *part_of(const struct list *list, const struct shard *shard)
{
    return &list->band.parts[shard->number];
}

static void publish(const struct list *list, const struct shard *shard)
{
    band_publish(&list->band, shard, list->policy->evicts_oldest, 0);
}

static uint32_t footprint_of(const struct item *item)
{
    return item_footprint(item_shape_of(item));
}

int64_t holders_share(const struct ledger *ledger, const struct item *item, unsigned count)
{
    int64_t length = (int64_t)ledger_length(ledger->unit, item_shape_of(item));
    if (count <= 1)
        return length * CHARGE_SCALE;
    if (ledger->unit == CHARGE_FOOTPRINT)
        length += (count - 1) * NODE_SLOT_BYTES;
    return length * CHARGE_SCALE / count;
}

static void charge_all(struct ledger_lane *lane, const struct shard *shard, ref_t item,
                       int64_t amount)
{
    if (amount == 0)
        return;
    for (ref_t holder = item; holder != 0; holder = holders_next(shard, holder))
        ledger_charge(lane, holders_list(lane->ledger, shard, holder), amount);
}

static void enlist(struct ledger_lane *lane, struct shard *shard, ref_t ref, int64_t share)
{
    struct holder *holder = holder_at(&shard->slab, ref);
    holder->tenant = lane->store_lane.tenant;
    holder->stamp = lane->store_lane.stamp;
    holder->score = 0;

    struct list *list = holders_list(lane->ledger, shard, ref);
    struct part *part = part_of(list, shard);
    list->policy->admit(&(struct policy_call){part, &shard->slab, holder->stamp}, ref);
    part->bytes += footprint_of(shard_item(shard, holders_item(shard, ref)));
    publish(list, shard);
    ledger_charge(lane, list, share);
}

static void delist(struct ledger_lane *lane, struct shard *shard, ref_t holder, int64_t share)
{
    struct list *list = holders_list(lane->ledger, shard, holder);
    struct part *part = part_of(list, shard);
    part_remove(part, &shard->slab, holder);
    part->bytes -= footprint_of(shard_item(shard, holders_item(shard, holder)));
    publish(list, shard);
    ledger_charge(lane, list, -share);
}

static void leave_orphans(struct ledger_lane *lane, struct shard *shard, ref_t item)
{
    const struct band *orphans = &lane->ledger->orphans;
    part_remove(&orphans->parts[shard->number], &shard->slab, item);
    band_publish(orphans, shard, true, QUEUE_ORPHANS);
}

void holders_orphan(struct ledger_lane *lane, struct shard *shard, ref_t item)
{
    const struct band *orphans = &lane->ledger->orphans;
    holder_at(&shard->slab, item)->stamp = lane->store_lane.stamp;
    part_push(&orphans->parts[shard->number], &shard->slab, item, QUEUE_ORPHANS);
    band_publish(orphans, shard, true, QUEUE_ORPHANS);
}

void holders_start(struct ledger_lane *lane, struct shard *shard, ref_t ref)
{
    const struct item *item = shard_item(shard, ref);
    if (item->is_common)
        item_common(item)->holders = 1;
    enlist(lane, shard, ref, holders_share(lane->ledger, item, 1));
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
    const int64_t share = holders_share(lane->ledger, item, common->holders + 1U);
    charge_all(lane, shard, ref, share - holders_share(lane->ledger, item, common->holders));
    *node_at(shard, node) =
        (struct node){.holder.is_node = true, .item = ref, .next = common->nodes};
    common->nodes = node;
    common->holders++;
    enlist(lane, shard, node, share);
}

void holders_hit(struct ledger_lane *lane, struct shard *shard, ref_t ref)
{
    const struct list *list = holders_list(lane->ledger, shard, ref);
    const uint64_t stamp = lane->store_lane.stamp;
    holder_at(&shard->slab, ref)->stamp = stamp;
    list->policy->hit(&(struct policy_call){part_of(list, shard), &shard->slab, stamp}, ref);
    publish(list, shard);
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

static void keep_place(struct ledger_lane *lane, struct shard *shard, ref_t from, ref_t to)
{
    part_follow_move(part_of(holders_list(lane->ledger, shard, to), shard), &shard->slab, from, to);
}

bool holders_leave(struct ledger_lane *lane, struct shard *shard, ref_t holder)
{
    const ref_t ref = holders_item(shard, holder);
    struct item *item = shard_item(shard, ref);
    const unsigned count = holders_count(item);
    const int64_t share = holders_share(lane->ledger, item, count);
    delist(lane, shard, holder, share);
    if (count == 1)
        return true;

    /* The item's own holder is never vacant: a node moves in. */
    if (holder == ref) {
        holder = item_common(item)->nodes;
        item->holder = node_at(shard, holder)->holder;
        item->holder.is_node = false;
        keep_place(lane, shard, holder, ref);
    }
    free_node(lane, shard, holder);
    item_common(item)->holders--;
    charge_all(lane, shard, ref, holders_share(lane->ledger, item, count - 1) - share);
    return false;
}

void holders_clear(struct ledger_lane *lane, struct shard *shard, ref_t ref)
{
    const struct item *item = shard_item(shard, ref);
    if (item_is_orphan(item)) {
        leave_orphans(lane, shard, ref);
        return;
    }
    const int64_t share = holders_share(lane->ledger, item, holders_count(item));
    for (ref_t node; (node = holders_next(shard, ref)) != 0; free_node(lane, shard, node))
        delist(lane, shard, node, share);
    delist(lane, shard, ref, share);
}

static void point_nodes_at(const struct shard *shard, ref_t item)
{
    for (ref_t node = holders_next(shard, item); node != 0; node = node_at(shard, node)->next)
        node_at(shard, node)->item = item;
}

void holders_hand_over(struct ledger_lane *lane, struct shard *shard, ref_t from, ref_t to)
{
    const struct item *old = shard_item(shard, from);
    struct item *new = shard_item(shard, to);
    new->holder = old->holder;
    if (new->is_common)
        *item_common(new) = *item_common(old);
    holders_follow_move(lane, shard, from, to);

    const unsigned count = holders_count(new);
    if (count == 0 || (item_length(new) == item_length(old) && new->has_flags == old->has_flags))
        return;
    charge_all(lane, shard, to,
               holders_share(lane->ledger, new, count) - holders_share(lane->ledger, old, count));
    const uint64_t growth = (uint64_t)footprint_of(new) - footprint_of(old);
    for (ref_t holder = to; holder != 0; holder = holders_next(shard, holder))
        part_of(holders_list(lane->ledger, shard, holder), shard)->bytes += growth;
}

void holders_follow_move(struct ledger_lane *lane, struct shard *shard, ref_t from, ref_t to)
{
    if (holder_at(&shard->slab, to)->is_node) {
        *link_to(shard, node_at(shard, to)->item, from) = to;
        keep_place(lane, shard, from, to);
    } else if (item_is_orphan(shard_item(shard, to))) {
        part_follow_move(&lane->ledger->orphans.parts[shard->number], &shard->slab, from, to);
    } else {
        point_nodes_at(shard, to);
        keep_place(lane, shard, from, to);
    }
}
