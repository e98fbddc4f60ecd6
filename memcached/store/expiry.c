/*
 * Items die by time or by a flush. Neither costs anything when it happens: a flush only notes each
 * shard's latest cas number. A request that meets a dead item removes it. In the background, each
 * slab's heap of pages leads to the expired ones, and the evictor finds the flushed ones. So an
 * idle store does no work.
 */
#include "memcached/store/prefetch.h"

static void flush_keyspaces(struct store_ctx *ctx, unsigned first, unsigned end)
{
    struct store *store = ctx->store;
    for (struct shard *shard = store->shards; shard < store->shards + store->shard_count; shard++) {
        store_lock(shard);
        bool has_items = false;
        for (unsigned keyspace = first; keyspace < end; keyspace++) {
            shard->flushed_through[keyspace] = shard->last_cas;
            has_items |= shard->items_in[keyspace] > 0;
        }
        if (has_items)
            store->evictor->flushed(ctx, shard, first, end);
        store_unlock(store, shard);
    }
}

/* The caller holds the flushes' lock. Until `soonest` moves on, every other worker waits for that
 * lock, so none can read an item that is due to go. */
static void run_due_flushes(struct store_ctx *ctx)
{
    struct delayed_flushes *flushes = &ctx->store->delayed_flushes;
    uint32_t soonest = FLUSH_NEVER;
    for (unsigned keyspace = 0; keyspace < KEYSPACES_MAX; keyspace++) {
        const unsigned first = keyspace;
        while (keyspace < KEYSPACES_MAX && store_has_expired(ctx, flushes->times[keyspace]))
            flushes->times[keyspace++] = 0;
        if (keyspace > first)
            flush_keyspaces(ctx, first, keyspace);
        if (keyspace < KEYSPACES_MAX && flushes->times[keyspace] != 0 &&
            flushes->times[keyspace] < soonest)
            soonest = flushes->times[keyspace];
    }
    atomic_store_explicit(&flushes->soonest, soonest, memory_order_release);
}

void store_tick(struct store_ctx *ctx)
{
    const uint64_t elapsed = clock_now_ns() - ctx->store->epoch_ns;
    ctx->now = (uint32_t)(elapsed / NS_PER_SECOND);
    if (elapsed >> ATIME_NS_SHIFT > ctx->atime)
        ctx->atime = elapsed >> ATIME_NS_SHIFT;

    struct delayed_flushes *flushes = &ctx->store->delayed_flushes;
    if (ctx->now < atomic_load_explicit(&flushes->soonest, memory_order_acquire))
        return;
    pthread_mutex_lock(&flushes->lock);
    run_due_flushes(ctx);
    pthread_mutex_unlock(&flushes->lock);
}

void store_flush(struct backend_ctx *base, unsigned tenant, int32_t when)
{
    struct store_ctx *ctx = store_ctx_of(base);
    struct delayed_flushes *flushes = &ctx->store->delayed_flushes;
    store_tick(ctx);
    const uint32_t time = when > 0 ? ttl_to_expiry(when, ctx->now) : ctx->now;
    const unsigned first = tenant == TENANT_ALL ? 0 : ctx->store->keyspace_of[tenant];
    const unsigned end = tenant == TENANT_ALL ? KEYSPACES_MAX : first + 1;

    pthread_mutex_lock(&flushes->lock);
    for (unsigned keyspace = first; keyspace < end; keyspace++)
        flushes->times[keyspace] = time;
    run_due_flushes(ctx);
    pthread_mutex_unlock(&flushes->lock);
}

static bool has_expired_page(const struct store_ctx *ctx, const struct shard *shard)
{
    return store_has_expired(
        ctx, atomic_load_explicit(&shard->slab.expiring.soonest, memory_order_relaxed));
}

/* Empties the first page of the heap of what has expired. */
static void reclaim_page(struct store_ctx *ctx, struct shard *shard)
{
    const uint32_t page = page_heap_first(&shard->slab.expiring);
    ref_t refs[PAGE_SLOTS_MAX];
    uint64_t hashes[PAGE_SLOTS_MAX];
    const unsigned count = slab_list_page(&shard->slab, page, refs);
    size_t expired = 0;
    uint32_t soonest = 0;
    for (unsigned i = 0; i < count; i++) {
        const struct item *item = shard_item(shard, refs[i]);
        if (store_has_expired(ctx, item->expiry)) {
            hashes[expired] = store_hash_of(ctx->store, item);
            prefetch_bucket(&shard->index, hashes[expired]);
            refs[expired++] = refs[i];
        } else if (item->expiry != 0 && (soonest == 0 || item->expiry < soonest)) {
            soonest = item->expiry;
        }
    }
    /* First, since the last removal may free the page. */
    page_heap_set(&shard->slab.expiring, page, soonest);
    for (size_t i = 0; i < expired; i++)
        store_remove(ctx, shard, hashes[i], refs[i]);
    ctx->store->evictor->reclaimed(ctx);
}

static struct shard *shard_with_expired_page(struct store_ctx *ctx)
{
    struct store *store = ctx->store;
    if (ctx->expired_through == ctx->now)
        return NULL;
    /* Workers start at different shards, so that they seldom wait for one another. */
    for (unsigned i = 0; i < store->shard_count; i++) {
        struct shard *shard = &store->shards[(ctx->worker + i) & (store->shard_count - 1)];
        if (has_expired_page(ctx, shard))
            return shard;
    }
    /* Wait for any worker that is still emptying its last page. */
    for (struct shard *shard = store->shards; shard < store->shards + store->shard_count; shard++) {
        store_lock(shard);
        store_unlock(store, shard);
    }
    ctx->expired_through = ctx->now;
    return NULL;
}

bool store_has_expired_pages(struct store_ctx *ctx)
{
    return shard_with_expired_page(ctx) != NULL;
}

bool store_reclaim_expired_page(struct store_ctx *ctx)
{
    struct shard *shard = shard_with_expired_page(ctx);
    if (shard == NULL)
        return false;
    store_lock(shard);
    if (has_expired_page(ctx, shard))
        reclaim_page(ctx, shard);
    store_unlock(ctx->store, shard);
    return true;
}

uint64_t store_shards_of_worker(const struct store_ctx *ctx)
{
    uint64_t shards = 0;
    for (unsigned i = ctx->worker; i < ctx->store->shard_count; i += ctx->store->workers)
        shards |= UINT64_C(1) << i;
    return shards;
}

bool store_maintain(struct store_ctx *ctx)
{
    struct store *store = ctx->store;
    bool has_worked = false;
    for (unsigned tries = 0; !has_worked && tries < store_all_shards(store); tries++) {
        struct shard *shard = &store->shards[ctx->next_maintained++ % store_all_shards(store)];
        if (shard->number % store->workers != ctx->worker)
            continue;
        store_lock(shard);
        has_worked = has_expired_page(ctx, shard);
        if (has_worked)
            reclaim_page(ctx, shard);
        else
            has_worked = index_maintain(&shard->index);
        store_unlock(store, shard);
    }
    return has_worked;
}
