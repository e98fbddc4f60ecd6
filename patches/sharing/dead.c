/*
 * The store finds expired items by their pages, at a cost that follows the number of dead items and
 * not of live ones. But it cannot tell whose they are. So if many of a neighbour's have expired at
 * once, it is quicker to walk the list itself, and that is also how flushed items are found.
 *
 * Every search is bounded, since the worker serves nobody meanwhile. Past the bound, one live item
 * is evicted, and the next eviction takes the search up again.
 */
#include "patches/sharing/dead.h"

#include "patches/sharing/holders.h"

enum {
    WALK_STEPS_MAX = 1 << 16,
    /* A walk for expired items may be longer, since a list has at most one a second. */
    WHOLE_WALK_ITEMS_MAX = 1 << 20,
    SWEEP_SEGMENTS_MAX = WALK_STEPS_MAX / SEGMENT_SLOTS,
    /* Emptying a page takes about as long as walking this many holders. */
    STEPS_PER_PAGE = 128,
    /* This many pages are tried before the list's length is looked up. */
    PAGES_MIN = 8,
};

static void restart_walk(struct list_shard *list)
{
    list->cursor = 0;
    list->cursor_next_queue = 0;
    list->cursor_found_dead = false;
}

/* The holder under the cursor, or 0 at the end of the walk. A policy may move holders behind the
 * cursor between two evictions, so only a round that finds nothing is the last. */
static ref_t walk_next(struct list_shard *list)
{
    while (list->cursor == 0) {
        if (list->cursor_next_queue < list_shard_queue_count(list))
            list->cursor = list_shard_queue(list, list->cursor_next_queue++)->tail;
        else if (list->cursor_found_dead)
            restart_walk(list);
        else
            break;
    }
    return list->cursor;
}

/* Goes on through all bands until it has removed an item, which makes it true, or has come to the
 * end, or has used up `*steps`. */
static bool walk(struct cache_ctx *ctx, struct list *list, struct shard *shard, unsigned *steps)
{
    struct store_ctx *store_ctx = &ctx->store_ctx;
    for (unsigned band = 0; band < list->band_count; band++) {
        struct list_shard *list_shard = &list->bands[band].shards[shard->number];
        for (ref_t holder; *steps > 0 && (holder = walk_next(list_shard)) != 0; --*steps) {
            const ref_t ref = holders_item(shard, holder);
            const struct item *item = shard_item(shard, ref);
            if (store_is_dead(store_ctx, shard, item)) {
                list_shard->cursor_found_dead = true;
                store_remove(store_ctx, shard, store_hash_of(store_ctx->store, item), ref);
                return true;
            }
            list_shard->cursor = holder_newer(holder_at(&shard->slab, holder));
        }
    }
    return false;
}

void dead_restart_walk(struct list *list, const struct shard *shard)
{
    for (unsigned band = 0; band < list->band_count; band++)
        restart_walk(&list->bands[band].shards[shard->number]);
}

void dead_on_flush(struct store_ctx *ctx, struct shard *shard, unsigned first, unsigned end)
{
    struct accounts *accounts = cache_ctx_of(ctx)->accounts;
    for (unsigned tenant = 0; tenant < accounts->tenant_end; tenant++) {
        const unsigned keyspace = ctx->store->keyspace_of[tenant];
        struct list *list = accounts->lists[tenant];
        if (keyspace < first || keyspace >= end || shard->items_in[keyspace] == 0)
            continue;
        dead_restart_walk(list, shard);
        if (atomic_fetch_or(&list->flushed_shards, UINT64_C(1) << shard->number) == 0)
            atomic_fetch_add(&accounts->flushed_lists, 1);
    }
}

/* For flushed items that lie behind many live ones, as in a pool: the index has them in no order.
 */
static bool sweep(struct cache_ctx *ctx, const struct list *list, struct shard *shard)
{
    const int64_t *charge = &ctx->pending[list->number].charge;
    const int64_t before = *charge;
    for (unsigned i = 0; i < SWEEP_SEGMENTS_MAX && *charge == before && shard->sweep.remaining > 0;
         i++)
        store_sweep_segment(&ctx->store_ctx, shard);
    return *charge != before;
}

static bool reclaim_flushed(struct cache_ctx *ctx, struct list *list)
{
    struct store *store = ctx->store_ctx.store;
    unsigned steps = WALK_STEPS_MAX;
    bool found = false;
    for (uint64_t shards;
         !found && steps > 0 && (shards = atomic_load(&list->flushed_shards)) != 0;) {
        struct shard *shard = &store->shards[__builtin_ctzll(shards)];
        const uint64_t bit = UINT64_C(1) << shard->number;
        store_lock(shard);
        /* Once the store's own sweep is through, there is nothing left to find. */
        found = shard->sweep.remaining > 0 &&
                (walk(ctx, list, shard, &steps) || (steps == 0 && sweep(ctx, list, shard)));
        if (!found && steps > 0 && atomic_fetch_and(&list->flushed_shards, ~bit) == bit)
            atomic_fetch_sub(&ctx->accounts->flushed_lists, 1);
        store_unlock(store, shard);
    }
    return found;
}

static uint64_t count_items(const struct list *list, struct store *store)
{
    uint64_t items = 0;
    for (struct shard *shard = store->shards; shard < store->shards + store->shard_count; shard++) {
        store_lock(shard);
        for (unsigned band = 0; band < list->band_count; band++)
            items += list->bands[band].shards[shard->number].items;
        store_unlock(store, shard);
    }
    return items;
}

static void walk_whole_list(struct cache_ctx *ctx, struct list *list)
{
    struct store *store = ctx->store_ctx.store;
    unsigned steps = 2 * WHOLE_WALK_ITEMS_MAX;
    for (struct shard *shard = store->shards; shard < store->shards + store->shard_count; shard++) {
        store_lock(shard);
        dead_restart_walk(list, shard);
        while (walk(ctx, list, shard, &steps))
            continue;
        store_unlock(store, shard);
    }
    atomic_store(&list->expired_through, ctx->store_ctx.now);
}

static bool reclaim_expired(struct cache_ctx *ctx, struct list *list)
{
    struct store_ctx *store_ctx = &ctx->store_ctx;
    struct store *store = store_ctx->store;
    if (!store_has_expired_pages(store_ctx) ||
        atomic_load(&list->expired_through) == store_ctx->now ||
        (list->number != POOL_NUMBER &&
         !atomic_load(&store->has_expiries[store->keyspace_of[list->number]])))
        return false;

    const int64_t *charge = &ctx->pending[list->number].charge;
    const int64_t before = *charge;
    uint64_t items = 0;
    for (uint64_t done = 0, pages = PAGES_MIN; done < pages && *charge == before; done++) {
        if (!store_reclaim_expired_page(store_ctx))
            return false;
        if (done + 1 == PAGES_MIN) {
            items = count_items(list, store);
            pages += (items < WALK_STEPS_MAX ? items : WALK_STEPS_MAX) / STEPS_PER_PAGE;
        }
    }
    if (*charge == before && items <= WHOLE_WALK_ITEMS_MAX)
        walk_whole_list(ctx, list);
    return *charge != before;
}

bool dead_reclaim_from(struct cache_ctx *ctx, struct list *list)
{
    return reclaim_flushed(ctx, list) || reclaim_expired(ctx, list);
}

bool dead_reclaim_any(struct cache_ctx *ctx)
{
    const struct accounts *accounts = ctx->accounts;
    if (store_reclaim_expired_page(&ctx->store_ctx))
        return true;
    for (unsigned tenant = 0;
         tenant < accounts->tenant_end && atomic_load(&accounts->flushed_lists) > 0; tenant++)
        if (reclaim_flushed(ctx, accounts->lists[tenant]))
            return true;
    return false;
}
