/* A fraction of the keys, with the slab and index that hold them, under one lock. */
#pragma once

#include <pthread.h>

#include "memcached/memory/slab.h"
#include "memcached/store/index.h"

enum {
    SHARDS_MAX = 64
};

struct shard {
    /* Alone in its cache line, so that a thread that waits for it does not slow its holder. */
    _Alignas(CACHE_LINE_BYTES) pthread_mutex_t lock;
    _Alignas(CACHE_LINE_BYTES) bool needs_lock; /* false with one worker */
    bool holds_values;                          /* it is one of the store's value shards */
    unsigned number;
    uint64_t *flushed_through; /* by keyspace: items up to this cas number are gone */
    uint32_t *items_in;        /* by keyspace */

    _Alignas(CACHE_LINE_BYTES) uint64_t last_cas;
    uint64_t unlisted_bytes; /* of a value shard: the footprints of the values that no list holds */
    bool is_fragmented;      /* as in the store's fragmented_shards */
    struct index index;
    struct slab slab;
};

/* Takes the lock, which another thread has just been found to hold. */
void shard_await_lock(struct shard *shard);

static inline struct item *shard_item(const struct shard *shard, ref_t ref)
{
    return item_at(&shard->slab, ref);
}

/* An item keeps only the low bits, and is taken to be from the latest write that fits them. */
static inline uint64_t shard_cas_of(const struct shard *shard, const struct item *item)
{
    const uint64_t low_bits = (UINT64_C(1) << ITEM_CAS_BITS) - 1;
    return shard->last_cas - ((shard->last_cas - (uint64_t)item->cas) & low_bits);
}

static inline void shard_renew_cas(struct shard *shard, struct item *item)
{
    item->cas = ++shard->last_cas;
}

/* Due whenever an item gets an expiry or a new slot. */
static inline void shard_note_expiry(struct shard *shard, ref_t ref, uint32_t expiry)
{
    if (expiry != 0)
        page_heap_lower(&shard->slab.expiring, ref_page(shard->slab.zone, ref), expiry);
}

static inline bool shard_has_flushed(const struct shard *shard, const struct item *item)
{
    return shard_cas_of(shard, item) <= shard->flushed_through[item_keyspace(item)];
}
