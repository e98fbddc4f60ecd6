/* A list's items of one range of sizes, spread over the shards. */
#pragma once

#include "memcached/store/store.h"
#include "patches/policy/policy.h"

enum {
    HINT_PRECISION_BITS = 7
};

struct band {
    struct list_shard *shards; /* one a shard, under that shard's lock */
    /* One a shard, for choosing among them without their locks: 0 for an empty list shard, and else
     * what the policy says. Unused with one shard. */
    _Atomic uint64_t *evict_hints;
    _Atomic uint64_t unswept_shards; /* a bit for each whose walk for dead items is unfinished */
};

/* False if out of memory; band_close is safe either way. */
bool band_open(struct band *band, unsigned shard_count);
void band_close(struct band *band);

/* The shard is locked for these two. */
static inline void band_set_evict_hint(const struct band *band, const struct shard *shard,
                                       uint64_t hint)
{
    if (atomic_load_explicit(&band->evict_hints[shard->number], memory_order_relaxed) != hint)
        atomic_store_explicit(&band->evict_hints[shard->number], hint, memory_order_relaxed);
}

/* The hint is higher the older the list shard's tail is, or else the longer it is. */
static inline void band_update_evict_hint(const struct band *band, const struct shard *shard,
                                          bool evicts_oldest, uint64_t now)
{
    if (band->evict_hints == NULL)
        return;
    const struct list_shard *list = &band->shards[shard->number];
    uint64_t hint = list->items;
    /* Long lists that are within a few percent tie, so their hints seldom change and a write mostly
     * evicts from the shard that it has just had in its cache. */
    if (!evicts_oldest && hint >> HINT_PRECISION_BITS != 0)
        hint &= ~UINT64_C(0) << (64 - HINT_PRECISION_BITS - __builtin_clzll(hint));
    if (evicts_oldest && hint != 0) {
        const ref_t tail = list->queues[list->lengths[SECOND_QUEUE] > 0].tail;
        hint = ~atime_unwrap(holder_at(&shard->slab, tail)->atime, now);
    }
    band_set_evict_hint(band, shard, hint);
}

/* The shard with the highest hint, of those without a bit in `skipped`; NULL if all are empty.
 * `nearest`, which may be NULL, wins a tie. With other threads at work, it may be empty by the time
 * that it is locked. */
struct shard *band_choose_shard(const struct band *band, const struct store *store,
                                uint64_t skipped, struct shard *nearest);
