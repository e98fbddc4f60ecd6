/*
 * Items die by time or by a flush. Neither costs anything when it happens: a flush only notes each
 * shard's latest cas number. A request that meets a dead item removes it, and a sweep of the index
 * finds the rest. Each shard knows when its next item can die, so an idle store does no sweeping.
 */
#include "memcached/store/compact.h"
#include "memcached/store/store.h"

enum {
    PREFETCH_AHEAD = 16,
    /* A flush sweeps this much before it is answered, which is all of a small store. */
    SEGMENTS_SWEPT_BY_FLUSH = 24,
    /* With more dead items than this in a segment, memory is worth more than the sweep's time. */
    MANY_DEAD = SEGMENT_SLOTS / 8,
};

#define PAUSE_IDLE (100 * NS_PER_MS)
#define PAUSE_SEARCHING (4 * NS_PER_MS)
#define PAUSE_BUSY (200 * NS_PER_US)

static void begin_round(struct sweep *sweep)
{
    sweep->remaining = INDEX_POSITIONS;
    sweep->due = SWEEP_NEVER;
}

/* Returns how many items it removed. */
static size_t sweep_segment(struct store_lane *lane, struct shard *shard)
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
        if (store_is_dead(lane, shard, item)) {
            store_remove(lane, shard, store_hash_of(lane->store, item), refs[i]);
            removed++;
        } else {
            shard_set_expiry(shard, item, item->expiry);
        }
    }
    return removed;
}

static void flush_keyspaces(struct store_lane *lane, unsigned first, unsigned end)
{
    struct store *store = lane->store;
    for (struct shard *shard = store->shards; shard < store->shards + store->shard_count; shard++) {
        store_lock(shard);
        for (unsigned keyspace = first; keyspace < end; keyspace++)
            shard->flushed_through[keyspace] = shard->last_cas;
        begin_round(&shard->sweep);
        store_unlock(store, shard);
    }
}

static void sweep_after_flush(struct store_lane *lane)
{
    struct store *store = lane->store;
    const unsigned segments = SEGMENTS_SWEPT_BY_FLUSH / store->shard_count + 1;
    for (struct shard *shard = store->shards; shard < store->shards + store->shard_count; shard++) {
        store_lock(shard);
        for (unsigned i = 0; i < segments && shard->sweep.remaining > 0; i++)
            sweep_segment(lane, shard);
        store_unlock(store, shard);
    }
    store_settle(lane);
}

/* The plan is locked. Until `soonest` moves on, every other lane waits for that lock, so none can
 * read an item that is due to go. */
static bool run_due_flushes(struct store_lane *lane)
{
    struct flush_plan *plan = &lane->store->flush_plan;
    uint32_t soonest = SWEEP_NEVER;
    bool any = false;
    for (unsigned keyspace = 0; keyspace < KEYSPACES_MAX; keyspace++) {
        const unsigned first = keyspace;
        while (keyspace < KEYSPACES_MAX && store_has_expired(lane, plan->times[keyspace]))
            plan->times[keyspace++] = 0;
        if (keyspace > first) {
            flush_keyspaces(lane, first, keyspace);
            any = true;
        }
        if (keyspace < KEYSPACES_MAX && plan->times[keyspace] != 0 &&
            plan->times[keyspace] < soonest)
            soonest = plan->times[keyspace];
    }
    atomic_store_explicit(&plan->soonest, soonest, memory_order_release);
    return any;
}

void store_tick(struct store_lane *lane)
{
    const uint64_t elapsed = clock_now_ns() - lane->store->epoch_ns;
    lane->now = (uint32_t)(elapsed / NS_PER_SECOND);
    if (elapsed >> STAMP_NS_SHIFT > lane->stamp)
        lane->stamp = elapsed >> STAMP_NS_SHIFT;

    struct flush_plan *plan = &lane->store->flush_plan;
    if (lane->now < atomic_load_explicit(&plan->soonest, memory_order_acquire))
        return;
    pthread_mutex_lock(&plan->lock);
    const bool flushed = run_due_flushes(lane);
    pthread_mutex_unlock(&plan->lock);
    if (flushed)
        sweep_after_flush(lane);
}

void store_flush(struct lane *base, unsigned tenant, int32_t when)
{
    struct store_lane *lane = store_lane_of(base);
    struct flush_plan *plan = &lane->store->flush_plan;
    store_tick(lane);
    const uint32_t time = when > 0 ? store_expiry(lane, when) : lane->now;
    const unsigned first = tenant == WHOLE_SERVER ? 0 : lane->store->keyspace_of[tenant];
    const unsigned end = tenant == WHOLE_SERVER ? KEYSPACES_MAX : first + 1;

    pthread_mutex_lock(&plan->lock);
    for (unsigned keyspace = first; keyspace < end; keyspace++)
        plan->times[keyspace] = time;
    const bool flushed = run_due_flushes(lane);
    pthread_mutex_unlock(&plan->lock);
    if (flushed)
        sweep_after_flush(lane);
}

/* Returns the pause that this shard would like. */
static uint64_t maintain_shard(struct store_lane *lane, struct shard *shard)
{
    uint64_t pause = index_maintain(&shard->index) ? PAUSE_SEARCHING : PAUSE_IDLE;
    if (shard->sweep.remaining == 0 && shard->sweep.due <= lane->now)
        begin_round(&shard->sweep);
    if (shard->sweep.remaining > 0)
        pause = sweep_segment(lane, shard) > MANY_DEAD ? PAUSE_BUSY : PAUSE_SEARCHING;
    return pause;
}

uint64_t store_maintain(struct lane *base)
{
    struct store_lane *lane = store_lane_of(base);
    struct store *store = lane->store;
    store_tick(lane);
    uint64_t pause = lane->worker == 0 && room_trim(store) ? PAUSE_SEARCHING : PAUSE_IDLE;
    for (unsigned i = lane->worker; i < store->shard_count; i += store->workers) {
        store_lock(&store->shards[i]);
        const uint64_t wanted = maintain_shard(lane, &store->shards[i]);
        store_unlock(store, &store->shards[i]);
        pause = wanted < pause ? wanted : pause;
    }
    if (lane->unsettled)
        store_settle(lane);
    return pause;
}
