/*
 * Flushed items are found by walking the lists that held them, so the cost follows those lists' own
 * length. The store finds expired items by their pages, at a cost that follows their number, but it
 * cannot tell whose they are. So if many of a neighbour's have expired at once, a short list is
 * walked for those too.
 *
 * A search within a request is bounded, since the worker serves nobody meanwhile. Past the bound,
 * one live item is evicted, and the next eviction takes the search up again.
 */
#include "patches/sharing/dead.h"

#include "patches/sharing/evict.h"
#include "patches/sharing/holders.h"
#include "patches/sharing/list_policy.h"

enum {
    WALK_STEPS_MAX = 1 << 20,
    /* A flush of no more items than this removes them before it is answered. */
    SMALL_FLUSH_ITEMS = 1 << 16,
    /* In a pool, flushed items lie among live ones. So a flush buys only this many steps of the
     * evictions that follow, or a tenant could make the others walk the pool again and again. */
    STEPS_PER_FLUSH = 4096,
    STEPS_PER_FLUSHED_ITEM = 256,
    BACKGROUND_STEPS = 32,
    /* Emptying a page takes about as long as walking this many holders. */
    STEPS_PER_PAGE = 128,
    /* This many pages are tried before the list's length is looked up. */
    PAGES_MIN = 8,
};

void dead_on_reclaimed(struct store_ctx *store_ctx)
{
    struct cache_ctx *ctx = cache_ctx_of(store_ctx);
    for (unsigned i = 0; i < ctx->work_count; i++) {
        struct pending *pending = &ctx->pending[ctx->work[i]->number];
        if (pending->charge < 0) {
            atomic_fetch_add(&ctx->work[i]->charged, pending->charge);
            pending->charge = 0;
        }
    }
}

/* The holder under the cursor, or 0 at the end of the walk. Holders may be moved behind the cursor
 * while it rests, so only a round that finds nothing is the last. */
static ref_t walk_next(struct list_shard *list)
{
    while (list->cursor == 0) {
        if (list->cursor_next_queue < list_shard_queue_count(list)) {
            list->cursor = list_shard_queue(list, list->cursor_next_queue++)->tail;
        } else if (list->needs_another_round) {
            list->needs_another_round = false;
            list->cursor_next_queue = 0;
        } else {
            break;
        }
    }
    return list->cursor;
}

/* What a search may do, and has done. */
struct search {
    unsigned steps_left;
    unsigned removals_left;
    bool has_removed;
};

static bool search_goes_on(const struct search *search)
{
    return search->steps_left > 0 && search->removals_left > 0;
}

/* The shard is locked for these two. `list` is NULL for the orphans. */
static void start_walk(struct accounts *accounts, struct band *band, const struct shard *shard)
{
    struct list_shard *list = &band->shards[shard->number];
    if (list->items == 0)
        return;
    list->needs_another_round = true;
    if (atomic_fetch_or(&band->unswept_shards, UINT64_C(1) << shard->number) == 0)
        atomic_fetch_add(&accounts->unswept_bands, 1);
}

static void walk(struct cache_ctx *ctx, const struct list *list, struct band *band,
                 struct shard *shard, struct search *search)
{
    struct store_ctx *store_ctx = &ctx->store_ctx;
    struct list_shard *list_shard = &band->shards[shard->number];
    for (ref_t at; search_goes_on(search) && (at = walk_next(list_shard)) != 0;
         search->steps_left--) {
        struct holder *holder = holder_at(&shard->slab, at);
        const ref_t ref = holders_item(shard, at);
        const struct item *item = shard_item(shard, ref);
        if (store_is_dead(store_ctx, shard, item)) {
            evict_prefetch(store_ctx->store, shard, holder, true);
            store_remove(store_ctx, shard, store_hash_of(store_ctx->store, item), ref);
            list_shard->needs_another_round = search->has_removed = true;
            search->removals_left--;
            continue;
        }
        if (atime_age(holder->atime, store_ctx->atime) > ATIME_AGE_MAX)
            holder->atime = store_ctx->atime - ATIME_AGE_MAX;
        list_shard->cursor = holder_newer(holder);
    }
    dead_on_reclaimed(store_ctx);
    const uint64_t bit = UINT64_C(1) << shard->number;
    if (search_goes_on(search) && atomic_fetch_and(&band->unswept_shards, ~bit) == bit)
        atomic_fetch_sub(&ctx->accounts->unswept_bands, 1);
    if (list != NULL)
        list_update_evict_hint(ctx, list, shard, band);
}

/* `shards` has a bit for each that may be searched. */
static void search_band(struct cache_ctx *ctx, const struct list *list, struct band *band,
                        uint64_t shards, struct search *search)
{
    struct store *store = ctx->store_ctx.store;
    for (shards &= atomic_load(&band->unswept_shards); shards != 0 && search_goes_on(search);
         shards &= shards - 1) {
        struct shard *shard = &store->shards[__builtin_ctzll(shards)];
        store_lock(shard);
        walk(ctx, list, band, shard, search);
        store_unlock(store, shard);
    }
}

static void search_list(struct cache_ctx *ctx, struct list *list, uint64_t shards,
                        struct search *search)
{
    for (unsigned band = 0; band < list->band_count; band++)
        search_band(ctx, list, &list->bands[band], shards, search);
}

static void start_list_walk(struct accounts *accounts, struct list *list, const struct shard *shard)
{
    for (unsigned band = 0; band < list->band_count; band++)
        start_walk(accounts, &list->bands[band], shard);
}

/* ---- Flushed items ---- */

void dead_on_flush(struct store_ctx *ctx, struct shard *shard, unsigned first, unsigned end)
{
    struct accounts *accounts = cache_ctx_of(ctx)->accounts;
    for (unsigned tenant = 0; tenant < accounts->tenant_end; tenant++) {
        const unsigned keyspace = ctx->store->keyspace_of[tenant];
        if (keyspace < first || keyspace >= end)
            continue;
        start_list_walk(accounts, accounts->lists[tenant], shard);
        /* A pool has other keyspaces, whose waits go on. */
        if (accounts->lists[tenant]->number == tenant || end - first > 1)
            atomic_store(&accounts->lists[tenant]->curve->was_flushed, true);
        atomic_fetch_add(&accounts->lists[tenant]->search_credit,
                         STEPS_PER_FLUSH +
                             (int64_t)shard->items_in[keyspace] * STEPS_PER_FLUSHED_ITEM);
    }
    start_walk(accounts, &accounts->orphans, shard);
}

void dead_sweep_after_flush(struct cache_ctx *ctx, unsigned flusher)
{
    struct accounts *accounts = ctx->accounts;
    struct store *store = ctx->store_ctx.store;
    uint64_t all_items = 0;
    uint64_t own_items = 0;
    for (struct shard *shard = store->shards; shard < store->shards + store->shard_count; shard++) {
        store_lock(shard);
        all_items += shard->index.items;
        own_items += flusher == TENANT_ALL ? shard->index.items
                                           : shard->items_in[store->keyspace_of[flusher]];
        store_unlock(store, shard);
    }
    if (own_items == 0 || own_items > SMALL_FLUSH_ITEMS)
        return;
    /* In a small store, it is worth passing the others' items in a pool and among the orphans. */
    const unsigned steps = 2 * (unsigned)(all_items <= SMALL_FLUSH_ITEMS ? all_items : own_items);
    struct search search = {steps, (unsigned)own_items, false};
    for (unsigned tenant = 0; tenant < accounts->tenant_end; tenant++)
        if (flusher == TENANT_ALL || store->keyspace_of[tenant] == store->keyspace_of[flusher])
            search_list(ctx, accounts->lists[tenant], UINT64_MAX, &search);
    search_band(ctx, NULL, &accounts->orphans, UINT64_MAX, &search);
    store_enforce_limits(&ctx->store_ctx);
}

static bool reclaim_flushed(struct cache_ctx *ctx, struct list *list)
{
    int64_t credit = atomic_load(&list->search_credit);
    if (credit <= 0)
        return false;
    const unsigned steps = credit < WALK_STEPS_MAX ? (unsigned)credit : WALK_STEPS_MAX;
    struct search search = {steps, 1, false};
    search_list(ctx, list, UINT64_MAX, &search);
    /* None is left, unless there has just been another flush. */
    if (search_goes_on(&search))
        atomic_compare_exchange_strong(&list->search_credit, &credit, 0);
    else
        atomic_fetch_sub(&list->search_credit, steps - search.steps_left);
    return search.has_removed;
}

bool dead_reclaim_flushed(struct cache_ctx *ctx)
{
    const struct accounts *accounts = ctx->accounts;
    for (unsigned tenant = 0;
         tenant < accounts->tenant_end && atomic_load(&accounts->unswept_bands) > 0; tenant++)
        if (reclaim_flushed(ctx, accounts->lists[tenant]))
            return true;
    return false;
}

/* ---- The background ---- */

void dead_sweep_all(struct cache_ctx *ctx)
{
    struct store *store = ctx->store_ctx.store;
    for (struct shard *shard = store->shards; shard < store->shards + store->shard_count; shard++) {
        store_lock(shard);
        for (unsigned tenant = 0; tenant < ctx->accounts->tenant_end; tenant++)
            start_list_walk(ctx->accounts, ctx->accounts->lists[tenant], shard);
        start_walk(ctx->accounts, &ctx->accounts->orphans, shard);
        store_unlock(store, shard);
    }
}

/* Each step begins at another list, so that a long one does not hold up the rest. */
enum progress dead_sweep_step(struct cache_ctx *ctx)
{
    struct accounts *accounts = ctx->accounts;
    if (atomic_load(&accounts->unswept_bands) == 0)
        return PROGRESS_NONE;
    const uint64_t shards = store_shards_of_worker(&ctx->store_ctx);
    struct search search = {BACKGROUND_STEPS, BACKGROUND_STEPS, false};
    for (unsigned tries = 0; tries <= accounts->tenant_end && search_goes_on(&search); tries++) {
        ctx->next_swept = (ctx->next_swept + 1) % (accounts->tenant_end + 1);
        if (ctx->next_swept < accounts->tenant_end)
            search_list(ctx, accounts->lists[ctx->next_swept], shards, &search);
        else
            search_band(ctx, NULL, &accounts->orphans, shards, &search);
    }
    if (search.has_removed)
        return PROGRESS_MADE;
    return search_goes_on(&search) ? PROGRESS_NONE : PROGRESS_SEARCHING;
}

/* ---- Before an eviction ---- */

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
    for (struct shard *shard = store->shards; shard < store->shards + store->shard_count; shard++) {
        store_lock(shard);
        start_list_walk(ctx->accounts, list, shard);
        store_unlock(store, shard);
    }
    search_list(ctx, list, UINT64_MAX, &(struct search){2 * WALK_STEPS_MAX, WALK_STEPS_MAX, false});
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

    const int64_t before = accounts_charged(ctx, list);
    uint64_t items = 0;
    for (uint64_t done = 0, pages = PAGES_MIN;
         done < pages && accounts_charged(ctx, list) >= before; done++) {
        if (!store_reclaim_expired_page(store_ctx))
            return false;
        if (done + 1 == PAGES_MIN) {
            items = count_items(list, store);
            pages += (items < WALK_STEPS_MAX ? items : WALK_STEPS_MAX) / STEPS_PER_PAGE;
        }
    }
    if (accounts_charged(ctx, list) >= before && items <= WALK_STEPS_MAX)
        walk_whole_list(ctx, list);
    return accounts_charged(ctx, list) < before;
}

bool dead_reclaim_from(struct cache_ctx *ctx, struct list *list)
{
    return reclaim_flushed(ctx, list) || reclaim_expired(ctx, list);
}
