/*
 * An item's holders. The first is inside the item, and each further one is a node chained from it.
 * An orphan's own holder is its place among the orphans. Every change here also inflates or
 * deflates the other holders' charges. The shard is locked.
 */
#pragma once

#include "memcached/core/semantics.h"
#include "patches/sharing/accounting.h"

static inline struct node *node_at(const struct shard *shard, ref_t ref)
{
    return slab_at(&shard->slab, ref);
}

static inline bool item_is_orphan(const struct item *item)
{
    return item->holder.state == HOLDER_ORPHAN;
}

static inline unsigned holders_count(const struct item *item)
{
    if (item_is_orphan(item))
        return 0;
    return item->is_shared ? item_shared_ext(item)->holders : 1;
}

static inline ref_t holders_item(const struct shard *shard, ref_t holder)
{
    return holder_item(&shard->slab, holder);
}

static inline ref_t holders_first(const struct shard *shard, ref_t item)
{
    return item_is_orphan(shard_item(shard, item)) ? 0 : item;
}

static inline ref_t holders_next(const struct shard *shard, ref_t holder)
{
    if (holder_at(&shard->slab, holder)->is_node)
        return node_at(shard, holder)->next;
    const struct item *item = shard_item(shard, holder);
    return item->is_shared ? item_shared_ext(item)->nodes : 0;
}

static inline struct list *holders_list(const struct accounts *accounts, const struct shard *shard,
                                        ref_t holder)
{
    return accounts->lists[holder_at(&shard->slab, holder)->tenant];
}

/* The item's holder on that list, or 0. */
static inline ref_t holders_find(const struct accounts *accounts, const struct shard *shard,
                                 ref_t item, const struct list *list)
{
    ref_t holder = holders_first(shard, item);
    while (holder != 0 && holders_list(accounts, shard, holder) != list)
        holder = holders_next(shard, holder);
    return holder;
}

/* ---- value_charges.c ---- */

/* An encoded item comes onto a list, or leaves it, as one of `holders`. Both inflate or deflate the
 * other lists that hold its value. The first returns what it has charged to this one. */
int64_t value_charges_add(struct cache_ctx *ctx, struct list *list, const struct item *item,
                          unsigned band, unsigned holders);
void value_charges_remove(struct cache_ctx *ctx, struct list *list, const struct item *item,
                          unsigned band, unsigned holders);
/* An encoded item stays on the list, while the number of its holders changes. */
void value_charges_resplit(struct list *list, const struct item *item, unsigned before,
                           unsigned after);

/* What each of `count` lists is charged for a shared value of this size. */
int64_t value_charges_share(const struct accounts *accounts, struct item_size size, unsigned count);

/* An item's part of what the list pays, or would pay, for a value that it refers to; else 0. */
int64_t value_charges_part(struct cache_ctx *ctx, const struct list *list, const struct item *item);

/* ---- holders.c ---- */

/* What decides where an item is listed and what it costs there. */
struct cost {
    int64_t length;     /* as a charge, with one holder; without a shared value that it refers to */
    uint32_t footprint; /* with such a value */
    unsigned band;
    const struct item *encoded; /* the item, if it is encoded */
};

static inline unsigned holders_band(const struct accounts *accounts, const struct item *item)
{
    return accounts->banding.count > 1 ? banding_find(&accounts->banding, item_length(item)) : 0;
}

static ALWAYS_INLINE struct cost holders_cost(const struct accounts *accounts,
                                              const struct item *item)
{
    const struct item_dims dims = item_dims_of(item);
    uint32_t footprint = item_footprint(dims);
    int64_t length = (int64_t)charge_length(accounts->unit, dims.length, footprint);
    if (item_is_reference(item)) {
        length = accounts->unit == CHARGE_FOOTPRINT ? footprint : 0;
        footprint = item_size_alone(item).footprint;
    }
    return (struct cost){length * CHARGE_SCALE, footprint, holders_band(accounts, item),
                         item->is_encoded ? item : NULL};
}

/* What each of `count` holders is charged. Rounded down, and the same figure is added and later
 * removed, so charges never drift. */
static inline int64_t holders_share(const struct accounts *accounts, struct cost cost,
                                    unsigned count)
{
    if (count <= 1 || !accounts->splits_lengths)
        return cost.length;
    const int64_t nodes = accounts->unit == CHARGE_FOOTPRINT ? (count - 1) * NODE_SLOT_BYTES : 0;
    return (cost.length + nodes * CHARGE_SCALE) / count;
}

/* The same, with the share of a value that it refers to, were no other key to have that. */
static inline int64_t holders_share_at_most(const struct accounts *accounts,
                                            const struct item *item, unsigned count)
{
    const int64_t share = holders_share(accounts, holders_cost(accounts, item), count);
    if (!item_is_reference(item))
        return share;
    const struct item_size size = reference_size(item_encoding(item), item_slot_bytes(item));
    return share + value_charges_share(accounts, size, count);
}

/* Puts a new item on the request's tenant's list. */
void holders_start(struct cache_ctx *ctx, struct shard *shard, ref_t ref);
/* Puts an item on that list as well. False, with no change, without memory for a node. */
bool holders_join(struct cache_ctx *ctx, struct shard *shard, ref_t ref);
/* A tenant uses its holder. `is_write` holds for a touch too. */
void holders_hit(struct cache_ctx *ctx, struct shard *shard, ref_t ref, bool is_write);
/* Takes an item off one list. True if that was its last: it must then be orphaned or destroyed. */
bool holders_leave(struct cache_ctx *ctx, struct shard *shard, ref_t holder);
void holders_orphan(struct cache_ctx *ctx, struct shard *shard, ref_t item);
/* Takes it off every list, that of the orphans too. */
void holders_clear(struct cache_ctx *ctx, struct shard *shard, ref_t ref);
/* Gives the holders of `from` to its new value, each in its place. */
void holders_transfer(struct cache_ctx *ctx, struct shard *shard, ref_t from, ref_t to);
/* An item or a node has been copied to `to`. */
void holders_follow_move(struct cache_ctx *ctx, struct shard *shard, ref_t from, ref_t to);
