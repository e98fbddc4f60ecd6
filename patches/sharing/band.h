/* A list's items of one range of sizes, spread over the shards. */
#pragma once

#include "memcached/store/store.h"
#include "patches/policy/policy.h"

enum {
    RANK_PRECISION_BITS = 7
};

struct band {
    struct part *parts; /* one a shard, under that shard's lock */
    /* One a shard, for choosing among them without their locks: 0 for an empty part, and else its
     * tail's stamp or its length, as the policy says. Unused with one shard. */
    _Atomic uint64_t *ranks;
};

/* False if out of memory; band_close is safe either way. */
bool band_open(struct band *band, unsigned shard_count);
void band_close(struct band *band);

/* Call after any change to the shard's part, still under its lock. */
static inline void band_publish(const struct band *band, const struct shard *shard,
                                bool evicts_oldest, unsigned queue)
{
    if (band->ranks == NULL)
        return;
    const struct part *part = &band->parts[shard->number];
    uint64_t rank = part->items;
    /* Long parts that are within a few percent tie, so their ranks seldom change and a write mostly
     * evicts from the shard that it has just had in its cache. */
    if (!evicts_oldest && rank >> RANK_PRECISION_BITS != 0)
        rank &= ~UINT64_C(0) << (64 - RANK_PRECISION_BITS - __builtin_clzll(rank));
    if (evicts_oldest && rank != 0)
        rank = holder_at(&shard->slab, part->queues[queue].tail)->atime | UINT64_C(1) << ATIME_BITS;
    if (atomic_load_explicit(&band->ranks[shard->number], memory_order_relaxed) != rank)
        atomic_store_explicit(&band->ranks[shard->number], rank, memory_order_relaxed);
}

/* The shard to evict from, of those without a bit in `passed_over`; NULL if all are empty.
 * `nearest`, which may be NULL, wins a tie. With other threads at work, it may be empty by the time
 * that it is locked. */
struct shard *band_choose_shard(const struct band *band, const struct store *store,
                                bool evicts_oldest, uint64_t passed_over, struct shard *nearest);
