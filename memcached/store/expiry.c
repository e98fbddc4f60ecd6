/*
 * Items die by time or by a flush. Neither costs anything when it happens: a flush only notes each
 * shard's latest cas number. A request that meets a dead item removes it. In the background, a
 * sweep of the index finds the flushed ones, and each slab's heap of pages leads to the expired
 * ones. So an idle store does no work.
 */
#include "memcached/store/compact.h"
#include "memcached/store/prefetch.h"

enum {
    PREFETCH_AHEAD = 16,
    /* A flush sweeps this much before it is answered, which is all of a small store. */
    SEGMENTS_SWEPT_BY_FLUSH = 24,
    /* With more dead items than this in a segment, memory is worth more than the sweep's time. */
    MANY_DEAD = SEGMENT_SLOTS / 8,
    /* About as many items as a segment has, if they are small. */
    PAGES_PER_SLICE = 16,
};

#define PAUSE_IDLE (100 * NS_PER_MS)
#define PAUSE_SEARCHING (4 * NS_PER_MS)
#define PAUSE_BUSY (200 * NS_PER_US)

size_t store_sweep_segment(struct store_ctx *ctx, struct shard *shard)
{
    struct sweep *sweep = &shard->sweep;
    ref_t refs[SEGMENT_SLOTS];
    const uint64_t start = sweep->position;
    const size_t count = index_list_segment(&shard->index, &sweep->position, refs);
    const uint64_t covered = sweep->position - start;
    sweep->remaining -= covered < sweep->remaining ? covered : sweep->remaining;
    sweep->position %= INDEX_POSITIONS;

    size_t removed = 0;
    for (size_t i = 0; i < count; i++) {
        if (i + PREFETCH_AHEAD < count)
            item_prefetch(shard_item(shard, refs[i + PREFETCH_AHEAD]));
        struct item *item = shard_item(shard, refs[i]);
        if (store_is_dead(ctx, shard, item)) {
            store_remove(ctx, shard, store_hash_of(ctx->store, item), refs[i]);
            removed++;
        }
    }
    return removed;
}

static void flush_keyspaces(struct store_ctx *ctx, unsigned first, unsigned end)
{
    struct store *store = ctx->store;
    for (struct shard *shard = store->shards; shard < store->shards + store->shard_count; shard++) {
        store_lock(shard);
        for (unsigned keyspace = first; keyspace < end; keyspace++)
            shard->flushed_through[keyspace] = shard->last_cas;
        shard->sweep.remaining = INDEX_POSITIONS;
        store->evictor->flushed(ctx, shard, first, end);
        store_unlock(store, shard);
    }
}

static void sweep_after_flush(struct store_ctx *ctx)
{
    struct store *store = ctx->store;
    const unsigned segments = SEGMENTS_SWEPT_BY_FLUSH / store->shard_count + 1;
    for (struct shard *shard = store->shards; shard < store->shards + store->shard_count; shard++) {
        store_lock(shard);
        for (unsigned i = 0; i < segments && shard->sweep.remaining > 0; i++)
            store_sweep_segment(ctx, shard);
        store_unlock(store, shard);
    }
    store_enforce_limits(ctx);
}

/* The caller holds the flushes' lock. Until `soonest` moves on, every other worker waits for that
 * lock, so none can read an item that is due to go. */
static bool run_due_flushes(struct store_ctx *ctx)
{
    struct delayed_flushes *flushes = &ctx->store->delayed_flushes;
    uint32_t soonest = FLUSH_NEVER;
    bool any = false;
    for (unsigned keyspace = 0; keyspace < KEYSPACES_MAX; keyspace++) {
        const unsigned first = keyspace;
        while (keyspace < KEYSPACES_MAX && store_has_expired(ctx, flushes->times[keyspace]))
            flushes->times[keyspace++] = 0;
        if (keyspace > first) {
            flush_keyspaces(ctx, first, keyspace);
            any = true;
        }
        if (keyspace < KEYSPACES_MAX && flushes->times[keyspace] != 0 &&
            flushes->times[keyspace] < soonest)
            soonest = flushes->times[keyspace];
    }
    atomic_store_explicit(&flushes->soonest, soonest, memory_order_release);
    return any;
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
    const bool flushed = run_due_flushes(ctx);
    pthread_mutex_unlock(&flushes->lock);
    if (flushed)
        sweep_after_flush(ctx);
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
    const bool flushed = run_due_flushes(ctx);
    pthread_mutex_unlock(&flushes->lock);
    if (flushed)
        sweep_after_flush(ctx);
}

static bool has_expired_page(const struct store_ctx *ctx, const struct shard *shard)
{
    return store_has_expired(
        ctx, atomic_load_explicit(&shard->slab.expiring.soonest, memory_order_relaxed));
}

/* Empties the first page of the heap of what has expired, and returns how many items that was. */
static size_t reclaim_page(struct store_ctx *ctx, struct shard *shard)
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
    return expired;
}

static struct shard *shard_with_expired_page(struct store_ctx *ctx)
{
    const struct store *store = ctx->store;
    if (ctx->expired_through == ctx->now)
        return NULL;
    /* Workers start at different shards, so that they seldom wait for one another. */
    for (unsigned i = 0; i < store->shard_count; i++) {
        struct shard *shard = &store->shards[(ctx->worker + i) & (store->shard_count - 1)];
        if (has_expired_page(ctx, shard))
            return shard;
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

/* Returns the nanoseconds until this shard next needs maintenance. */
static uint64_t maintain_shard(struct store_ctx *ctx, struct shard *shard)
{
    const bool is_resizing = index_maintain(&shard->index);
    size_t removed = shard->sweep.remaining > 0 ? store_sweep_segment(ctx, shard) : 0;
    for (unsigned i = 0; i < PAGES_PER_SLICE && has_expired_page(ctx, shard); i++)
        removed += reclaim_page(ctx, shard);
    if (removed > MANY_DEAD)
        return PAUSE_BUSY;
    const bool has_more = is_resizing || shard->sweep.remaining > 0 || has_expired_page(ctx, shard);
    return has_more ? PAUSE_SEARCHING : PAUSE_IDLE;
}

uint64_t store_maintain(struct backend_ctx *base)
{
    struct store_ctx *ctx = store_ctx_of(base);
    struct store *store = ctx->store;
    store_tick(ctx);
    uint64_t pause = ctx->worker == 0 && memory_trim(store) ? PAUSE_SEARCHING : PAUSE_IDLE;
    for (unsigned i = ctx->worker; i < store->shard_count; i += store->workers) {
        store_lock(&store->shards[i]);
        const uint64_t wanted = maintain_shard(ctx, &store->shards[i]);
        store_unlock(store, &store->shards[i]);
        pause = wanted < pause ? wanted : pause;
    }
    if (ctx->needs_eviction)
        store_enforce_limits(ctx);
    return pause;
}
