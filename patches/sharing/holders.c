#include "patches/sharing/holders.h"

#include <assert.h>

#include "patches/sharing/list_policy.h"

static_assert(sizeof(struct node) == NODE_SLOT_BYTES, "nodes have a class of their own");

static struct list_shard *list_shard_of(const struct accounts *accounts, const struct shard *shard,
                                        ref_t holder, unsigned band)
{
    return &holders_list(accounts, shard, holder)->bands[band].shards[shard->number];
}

/* Inflates or deflates the item's holders, as their number goes from `before` to `after`. */
static void resplit(struct cache_ctx *ctx, const struct shard *shard, ref_t item, struct cost cost,
                    unsigned before, unsigned after)
{
    const int64_t amount =
        holders_share(ctx->accounts, cost, after) - holders_share(ctx->accounts, cost, before);
    if (amount == 0 && cost.encoded == NULL)
        return;
    for (ref_t holder = item; holder != 0; holder = holders_next(shard, holder)) {
        struct list *list = holders_list(ctx->accounts, shard, holder);
        accounts_charge(ctx, list, cost.band, amount);
        if (cost.encoded != NULL)
            value_charges_resplit(list, cost.encoded, before, after);
    }
}

/* Makes `ref` the tenant's holder, one of `count`. */
static ALWAYS_INLINE void holder_link(struct cache_ctx *ctx, struct shard *shard, ref_t ref,
                                      unsigned tenant, struct cost cost, unsigned count)
{
    struct list *list = ctx->accounts->lists[tenant];
    struct policy_ctx policy_ctx = policy_ctx_of(ctx, shard, &list->bands[cost.band]);
    policy_ctx.charge = holders_share(ctx->accounts, cost, count);
    accounts_charge(ctx, list, cost.band, policy_ctx.charge);
    if (cost.encoded != NULL)
        policy_ctx.charge += value_charges_add(ctx, list, cost.encoded, cost.band, count);
    struct holder *holder = holder_at(&shard->slab, ref);
    *holder = (struct holder){
        .atime = ctx->store_ctx.atime, .tenant = tenant, .is_node = holder->is_node};
    list->policy->admit(&policy_ctx, ref);
    policy_ctx.list->bytes += cost.footprint;
    list_update_evict_hint(ctx, list, shard, &list->bands[cost.band]);
    if (policy_ctx.list->history_bytes != policy_ctx.list->history_charged)
        list_charge_history(ctx, list, shard, cost.band);
}

static ALWAYS_INLINE void holder_unlink(struct cache_ctx *ctx, struct shard *shard, ref_t holder,
                                        struct cost cost, unsigned count)
{
    struct list *list = holders_list(ctx->accounts, shard, holder);
    struct list_shard *list_shard = list_shard_of(ctx->accounts, shard, holder, cost.band);
    list_shard_remove(list_shard, &shard->slab, holder);
    list_shard->bytes -= cost.footprint;
    list_update_evict_hint(ctx, list, shard, &list->bands[cost.band]);
    accounts_charge(ctx, list, cost.band, -holders_share(ctx->accounts, cost, count));
    if (cost.encoded != NULL)
        value_charges_remove(ctx, list, cost.encoded, cost.band, count);
    /* An empty list costs nothing, and one item may have the whole budget. */
    if (list_shard->items <= 1 && list_shard->history_bytes > 0) {
        list->policy->state->drop_history(list_shard);
        list_charge_history(ctx, list, shard, cost.band);
    }
}

static struct list_shard *orphans_in(const struct cache_ctx *ctx, const struct shard *shard)
{
    return &ctx->accounts->orphans.shards[shard->number];
}

static void leave_orphans(struct cache_ctx *ctx, struct shard *shard, ref_t item)
{
    list_shard_remove(orphans_in(ctx, shard), &shard->slab, item);
    orphans_in(ctx, shard)->bytes -= item_footprint(item_dims_of(shard_item(shard, item)));
    band_update_evict_hint(&ctx->accounts->orphans, shard, true, ctx->store_ctx.atime);
}

void holders_orphan(struct cache_ctx *ctx, struct shard *shard, ref_t item)
{
    holder_at(&shard->slab, item)->atime = ctx->store_ctx.atime;
    list_shard_add(orphans_in(ctx, shard), &shard->slab, item, FIRST_QUEUE, HOLDER_ORPHAN);
    orphans_in(ctx, shard)->bytes += item_footprint(item_dims_of(shard_item(shard, item)));
    band_update_evict_hint(&ctx->accounts->orphans, shard, true, ctx->store_ctx.atime);
}

void holders_start(struct cache_ctx *ctx, struct shard *shard, ref_t ref)
{
    struct item *item = shard_item(shard, ref);
    if (item->is_shared)
        item_shared_ext(item)->holders = 1;
    holder_link(ctx, shard, ref, ctx->store_ctx.tenant, holders_cost(ctx->accounts, item), 1);
}

bool holders_join(struct cache_ctx *ctx, struct shard *shard, ref_t ref)
{
    const struct item *item = shard_item(shard, ref);
    if (item_is_orphan(item)) {
        leave_orphans(ctx, shard, ref);
        holders_start(ctx, shard, ref);
        return true;
    }
    assert(item->is_shared);
    const ref_t node = slab_alloc(&shard->slab, CLASS_NODE);
    if (node == 0)
        return false;
    ctx->store_ctx.used += NODE_SLOT_BYTES;

    struct item_shared_ext *ext = item_shared_ext(item);
    const struct cost cost = holders_cost(ctx->accounts, item);
    const unsigned count = ++ext->holders;
    resplit(ctx, shard, ref, cost, count - 1, count);
    *node_at(shard, node) = (struct node){
        .holder = {.is_node = true},
        .item = ref,
        .next = ext->nodes,
    };
    ext->nodes = node;
    holder_link(ctx, shard, node, ctx->store_ctx.tenant, cost, count);
    return true;
}

static unsigned band_of_holder(const struct accounts *accounts, const struct shard *shard,
                               ref_t holder)
{
    return holders_band(accounts, shard_item(shard, holders_item(shard, holder)));
}

void holders_hit(struct cache_ctx *ctx, struct shard *shard, ref_t ref, bool is_write)
{
    const struct list *list = holders_list(ctx->accounts, shard, ref);
    const struct policy *policy = list->policy;
    const struct band *band = &list->bands[band_of_holder(ctx->accounts, shard, ref)];
    const struct policy_ctx policy_ctx = policy_ctx_of(ctx, shard, band);
    struct holder *holder = holder_at(&shard->slab, ref);
    const bool is_rewrite = is_write && policy->rewrite != NULL;
    if (!policy->has_second_queue && holder->state != HOLDER_FIRST)
        list_shard_move_to_head(policy_ctx.list, &shard->slab, ref, FIRST_QUEUE);
    (is_rewrite ? policy->rewrite : policy->hit)(&policy_ctx, ref);
    holder->atime = ctx->store_ctx.atime;
    if (policy->evicts_oldest || is_rewrite)
        list_update_evict_hint(ctx, list, shard, band);
}

/* Where the reference to a node is kept. */
static ref_t *link_to(const struct shard *shard, ref_t item, ref_t node)
{
    ref_t *link = &item_shared_ext(shard_item(shard, item))->nodes;
    while (*link != node)
        link = &node_at(shard, *link)->next;
    return link;
}

static void free_node(struct cache_ctx *ctx, struct shard *shard, ref_t node)
{
    *link_to(shard, node_at(shard, node)->item, node) = node_at(shard, node)->next;
    slab_free(&shard->slab, node);
    ctx->store_ctx.used -= NODE_SLOT_BYTES;
}

static void keep_place(const struct accounts *accounts, struct shard *shard, ref_t from, ref_t to,
                       unsigned band)
{
    list_shard_follow_move(list_shard_of(accounts, shard, to, band), &shard->slab, from, to);
}

bool holders_leave(struct cache_ctx *ctx, struct shard *shard, ref_t holder)
{
    const ref_t ref = holders_item(shard, holder);
    struct item *item = shard_item(shard, ref);
    const unsigned count = holders_count(item);
    const struct cost cost = holders_cost(ctx->accounts, item);
    holder_unlink(ctx, shard, holder, cost, count);
    if (count == 1)
        return true;

    /* The item's own holder is never vacant: a node moves in. */
    if (holder == ref) {
        holder = item_shared_ext(item)->nodes;
        item->holder = node_at(shard, holder)->holder;
        item->holder.is_node = false;
        keep_place(ctx->accounts, shard, holder, ref, cost.band);
    }
    free_node(ctx, shard, holder);
    item_shared_ext(item)->holders--;
    resplit(ctx, shard, ref, cost, count, count - 1);
    return false;
}

void holders_clear(struct cache_ctx *ctx, struct shard *shard, ref_t ref)
{
    const struct item *item = shard_item(shard, ref);
    if (item_is_orphan(item)) {
        leave_orphans(ctx, shard, ref);
        return;
    }
    const struct cost cost = holders_cost(ctx->accounts, item);
    for (ref_t node; (node = holders_next(shard, ref)) != 0; free_node(ctx, shard, node))
        holder_unlink(ctx, shard, node, cost, holders_count(item));
    holder_unlink(ctx, shard, ref, cost, holders_count(item));
}

/* The item's holders are still in `band`. */
static void follow_item(struct cache_ctx *ctx, struct shard *shard, ref_t from, ref_t to,
                        unsigned band)
{
    if (item_is_orphan(shard_item(shard, to))) {
        list_shard_follow_move(orphans_in(ctx, shard), &shard->slab, from, to);
        return;
    }
    for (ref_t node = holders_next(shard, to); node != 0; node = node_at(shard, node)->next)
        node_at(shard, node)->item = to;
    keep_place(ctx->accounts, shard, from, to, band);
}

/* A holder keeps its place, unless the new size belongs to another band. */
static void recharge(struct cache_ctx *ctx, struct shard *shard, ref_t holder, struct cost old,
                     struct cost new, unsigned count)
{
    const struct accounts *accounts = ctx->accounts;
    if (new.band != old.band) {
        holder_unlink(ctx, shard, holder, old, count);
        holder_link(ctx, shard, holder, holder_at(&shard->slab, holder)->tenant, new, count);
        return;
    }
    list_shard_of(accounts, shard, holder, new.band)->bytes +=
        (uint64_t) new.footprint - old.footprint;
    struct list *list = holders_list(accounts, shard, holder);
    accounts_charge(ctx, list, new.band,
                    holders_share(accounts, new, count) - holders_share(accounts, old, count));
    if (new.encoded != NULL)
        value_charges_add(ctx, list, new.encoded, new.band, count);
    if (old.encoded != NULL)
        value_charges_remove(ctx, list, old.encoded, old.band, count);
}

void holders_transfer(struct cache_ctx *ctx, struct shard *shard, ref_t from, ref_t to)
{
    const struct item *old = shard_item(shard, from);
    struct item *item = shard_item(shard, to);
    item->holder = old->holder;
    if (item->is_shared)
        *item_shared_ext(item) = *item_shared_ext(old);
    follow_item(ctx, shard, from, to, holders_band(ctx->accounts, old));
    if (!item->is_encoded && !old->is_encoded && item_length(item) == item_length(old) &&
        item->has_flags == old->has_flags && item->has_own_cas == old->has_own_cas)
        return;

    const struct cost before = holders_cost(ctx->accounts, old);
    const struct cost after = holders_cost(ctx->accounts, item);
    if (item_is_orphan(item))
        orphans_in(ctx, shard)->bytes +=
            (uint64_t)item_footprint(item_dims_of(item)) - item_footprint(item_dims_of(old));
    for (ref_t at = holders_first(shard, to); at != 0; at = holders_next(shard, at))
        recharge(ctx, shard, at, before, after, holders_count(item));
}

void holders_follow_move(struct cache_ctx *ctx, struct shard *shard, ref_t from, ref_t to)
{
    const unsigned band = band_of_holder(ctx->accounts, shard, to);
    if (!holder_at(&shard->slab, to)->is_node) {
        follow_item(ctx, shard, from, to, band);
        return;
    }
    *link_to(shard, node_at(shard, to)->item, from) = to;
    keep_place(ctx->accounts, shard, from, to, band);
}
