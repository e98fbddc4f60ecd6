#include "patches/dedup/holdings.h"

static struct holding_node *node_in(struct shared_value value, ref_t node)
{
    return slab_at(&value.shard->slab, node);
}

/* Whether the holding with this place is the first of a node. */
static bool starts_node(unsigned place)
{
    return place >= INLINE_HOLDINGS && (place - INLINE_HOLDINGS) % NODE_HOLDINGS == 0;
}

unsigned holdings_list(struct shared_value value, struct holding *holdings[TENANTS_MAX])
{
    const unsigned count = shared_value_holdings(value)->count;
    struct holding *next = shared_value_holdings(value)->first;
    ref_t node = shared_value_first_node(value);
    for (unsigned place = 0; place < count; place++) {
        if (starts_node(place)) {
            next = node_in(value, node)->holdings;
            node = node_in(value, node)->next;
        }
        holdings[place] = next++;
    }
    return count;
}

/* Makes what refers to node `from` refer to `to`. Either may be 0, for the end of the chain. */
static void relink(struct shared_value value, ref_t from, ref_t to)
{
    ref_t node = shared_value_first_node(value);
    if (node == from) {
        shared_value_set_first_node(value, to);
        return;
    }
    while (node_in(value, node)->next != from)
        node = node_in(value, node)->next;
    node_in(value, node)->next = to;
}

static bool add_node(struct store_ctx *ctx, struct shared_value value)
{
    const ref_t node = slab_alloc(&value.shard->slab, CLASS_NODE);
    if (node == 0)
        return false;
    *node_in(value, node) = (struct holding_node){.value = value.ref};
    relink(value, 0, node);
    ctx->used += NODE_SLOT_BYTES;
    return true;
}

static void remove_last_node(struct store_ctx *ctx, struct shared_value value)
{
    ref_t node = shared_value_first_node(value);
    while (node_in(value, node)->next != 0)
        node = node_in(value, node)->next;
    relink(value, node, 0);
    slab_free(&value.shard->slab, node);
    ctx->used -= NODE_SLOT_BYTES;
}

static struct holding *find(struct holding *const *holdings, unsigned count, unsigned list)
{
    for (unsigned i = 0; i < count; i++)
        if (holdings[i]->list == list)
            return holdings[i];
    return NULL;
}

/* The first holdings are those that stay. */
static void set_count(struct shared_value value, struct holding *const *holdings, unsigned count,
                      struct holdings_change *change)
{
    change->before = shared_value_holdings(value)->count;
    change->after = count;
    shared_value_holdings(value)->count = (uint16_t)count;
    for (unsigned i = 0; i < change->before && i < change->after; i++)
        change->others[i] = holdings[i]->list;
    if (change->before == 0)
        value.shard->unlisted_bytes -= item_footprint(item_dims_of(shared_value_item(value)));
    if (change->after == 0)
        value.shard->unlisted_bytes += item_footprint(item_dims_of(shared_value_item(value)));
}

void holdings_add(struct store_ctx *ctx, struct span reference, unsigned list,
                  struct holdings_change *change)
{
    const struct shared_value value = shared_value_lock(ctx->store, reference);
    struct holding *holdings[TENANTS_MAX];
    const unsigned count = holdings_list(value, holdings);
    struct holding *own = find(holdings, count, list);
    if (own != NULL) {
        own->keys++;
        change->before = change->after = count;
    } else if (starts_node(count) && !add_node(ctx, value)) {
        change->before = 0;
        change->after = 1;
    } else {
        set_count(value, holdings, count + 1, change);
        *holdings[holdings_list(value, holdings) - 1] = (struct holding){list, 1};
    }
    store_unlock(ctx->store, value.shard);
}

void holdings_remove(struct store_ctx *ctx, struct span reference, unsigned list,
                     struct holdings_change *change)
{
    const struct shared_value value = shared_value_lock(ctx->store, reference);
    struct holding *holdings[TENANTS_MAX];
    const unsigned count = holdings_list(value, holdings);
    struct holding *own = find(holdings, count, list);
    if (own == NULL) {
        change->before = 1;
        change->after = 0;
    } else if (own->keys > 1) {
        own->keys--;
        change->before = change->after = count;
    } else {
        *own = *holdings[count - 1];
        set_count(value, holdings, count - 1, change);
        if (starts_node(count - 1))
            remove_last_node(ctx, value);
    }
    store_unlock(ctx->store, value.shard);
}

unsigned holdings_count(struct store *store, struct span reference, unsigned list, uint32_t *keys)
{
    const struct shared_value value = shared_value_lock(store, reference);
    struct holding *holdings[TENANTS_MAX];
    const unsigned count = holdings_list(value, holdings);
    const struct holding *own = find(holdings, count, list);
    *keys = own != NULL ? own->keys : 0;
    store_unlock(store, value.shard);
    return count;
}

void holdings_follow_move(struct shard *shard, ref_t from, ref_t to)
{
    struct shared_value value = {shard, .ref = to};
    if (slab_class_at(&shard->slab, to) == CLASS_NODE) {
        value.ref = node_in(value, to)->value;
        relink(value, from, to);
        return;
    }
    for (ref_t node = shared_value_first_node(value); node != 0; node = node_in(value, node)->next)
        node_in(value, node)->value = to;
}
