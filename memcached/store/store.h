/* The local store: items in shards, within a limit on memory. The evictor decides what stays. */
#pragma once

#include "base/clock.h"
#include "memcached/core/backend.h"
#include "memcached/core/ttl.h"
#include "memcached/options/settings.h"
#include "memcached/store/evictor.h"
#include "memcached/store/shard.h"

#define FLUSH_NEVER UINT32_MAX

/* Flushes that were asked for with a delay. */
struct delayed_flushes {
    pthread_mutex_t lock;
    _Atomic uint32_t soonest;
    uint32_t times[KEYSPACES_MAX]; /* 0: none */
};

/* The walk of the index by which memory_trim moves pages. Only worker 0 uses it. */
struct relocation {
    uint64_t remaining; /* positions, over all shards; 0 between walks */
    long left_stranded; /* the fewest stranded pages since the last walk */
};

struct store {
    const struct evictor_ops *evictor;
    const struct compressor_ops *compressor; /* these two are in encoding.h, and may be NULL */
    const struct deduplicator_ops *deduplicator;
    struct shard *shards;
    unsigned shard_count; /* a power of two */
    /* After those come the shards of shared values, if any. They have no keyspaces and no lists. */
    unsigned value_shard_count;
    unsigned workers;
    bool reads_relink;    /* the evictor moves some items on their lists when they are read */
    bool writes_relink;   /* likewise when they are overwritten */
    bool has_encodings;   /* some tenant has asked for one, now or earlier */
    bool has_lasting_cas; /* see lasting_cas */
    uint64_t item_max;
    uint64_t transit_max; /* pages that may be in use, and not yet or no longer the store's */
    uint64_t epoch_ns;    /* second 0 of the store's time */
    _Atomic uint64_t memory;
    struct hasher hasher;
    uint16_t keyspace_of[TENANTS_MAX];
    uint8_t encodings_of[TENANTS_MAX];       /* the kinds that each has asked for */
    atomic_bool has_expiries[KEYSPACES_MAX]; /* an item of the keyspace has ever had one */

    _Alignas(CACHE_LINE_BYTES) _Atomic int64_t used; /* footprints and nodes, at most `memory` */
    _Alignas(CACHE_LINE_BYTES) _Atomic uint64_t
        fragmented_shards[2]; /* a bit for each that can compact */
    _Alignas(CACHE_LINE_BYTES) struct delayed_flushes delayed_flushes;
    struct relocation relocation;
    struct page_pool pool;
};

/* What one worker knows about the current request. The evictor may embed it in more. */
struct store_ctx {
    struct backend_ctx ctx;
    struct store *store;
    unsigned worker;
    const struct request *request;
    uint64_t hash; /* of its key */
    unsigned tenant;
    uint64_t throttle_ns; /* for the batch; the evictor may raise it */
    uint32_t now;         /* the store's seconds */
    uint64_t atime;       /* later for every request */
    /* Not yet added to the store's: a write and its eviction often cancel, and then touch no line
     * that other threads use. */
    int64_t used;
    bool needs_eviction;
    unsigned next_maintained; /* a shard */
    uint32_t expired_through; /* the last `now` at which no page was left to expire */
};

/* Every tenant starts with its private keyspace. After a failure there is nothing to close. */
bool store_open(struct store *store, const struct settings *settings,
                const struct evictor_ops *evictor, struct error *error);
void store_close(struct store *store);
/* For the deduplicator. The workers must be paused, and store_commit_memory is due afterwards.
 * False if out of memory, and it may then be called again. */
bool store_open_value_shards(struct store *store);
/* For simulations: the empty store's items will have lengths but no values, and cannot be read. */
void store_keep_metadata_only(struct store *store);

/* Due before `memory` is changed to this. False if the address space or the kernel forbids it. */
bool store_commit_memory(struct store *store, uint64_t memory, struct error *error);

/* These are the backend's, and struct backend describes them. */
bool store_scan(struct backend_ctx *base, unsigned tenant, uint64_t *cursor,
                struct item_visitor *visitor);
void store_execute(struct backend_ctx *base, struct batch *batch);
void store_prefetch(struct backend_ctx *base, const struct request *requests, size_t count);
void store_flush(struct backend_ctx *base, unsigned tenant, int32_t when);

/* One short step of background work in this worker's shards: a page of expired items, or a segment
 * of an index that is being resized. False if there is none. Call with no lock held. */
bool store_maintain(struct store_ctx *ctx);
/* A bit for each shard whose background work is this worker's. */
uint64_t store_shards_of_worker(const struct store_ctx *ctx);

/* Reads the clock, and carries out flushes that have come due. Call with no lock held. */
void store_tick(struct store_ctx *ctx);

/* Whether any page may hold an expired item. Call with no lock held. */
bool store_has_expired_pages(struct store_ctx *ctx);
/* Removes the expired items of one such page, or is false. Call with no lock held. */
bool store_reclaim_expired_page(struct store_ctx *ctx);

/* Passes one item, which `tenant` lists, to the visitor. */
void store_visit(struct store_ctx *ctx, struct shard *shard, ref_t ref, unsigned tenant,
                 struct item_visitor *visitor);

/* Destroys an item, for all its holders. */
void store_remove(struct store_ctx *ctx, struct shard *shard, uint64_t hash, ref_t ref);
/* Likewise, for one that is already off every list. */
void store_destroy(struct store_ctx *ctx, struct shard *shard, uint64_t hash, ref_t ref);
/* Likewise, for one that is out of the index too. */
void store_free(struct store_ctx *ctx, struct shard *shard, ref_t ref);
/* Lets the evictor evict. Call with no lock held; false as evictor_ops.enforce_limits says. */
bool store_enforce_limits(struct store_ctx *ctx);

static inline struct store_ctx *store_ctx_of(struct backend_ctx *ctx)
{
    return (struct store_ctx *)ctx;
}

static inline struct shard *store_shard(const struct store *store, uint64_t hash)
{
    return &store->shards[hash >> 16 & (store->shard_count - 1)];
}

static inline struct shard *store_value_shard(const struct store *store, uint64_t hash)
{
    return &store->shards[store->shard_count +
                          (uint32_t)(hash >> 16 & (SHARDS_MAX - 1)) % store->value_shard_count];
}

/* Of both kinds. */
static inline unsigned store_all_shards(const struct store *store)
{
    return store->shard_count + store->value_shard_count;
}

static inline uint64_t store_hash_of(const struct store *store, const struct item *item)
{
    return key_of_item(&store->hasher, item).hash;
}

/* No thread holds two shards' locks at once, except that it may lock a value shard while it holds
 * that of a key. */
static inline void store_lock(struct shard *shard)
{
    if (shard->needs_lock && pthread_mutex_trylock(&shard->lock) != 0)
        shard_await_lock(shard);
}

static inline void store_unlock(struct store *store, struct shard *shard)
{
    if (shard->is_fragmented != (shard->slab.fragmented_classes > 0)) {
        shard->is_fragmented = !shard->is_fragmented;
        atomic_fetch_xor_explicit(&store->fragmented_shards[shard->number / SHARDS_MAX],
                                  UINT64_C(1) << shard->number % SHARDS_MAX, memory_order_relaxed);
    }
    if (shard->needs_lock)
        pthread_mutex_unlock(&shard->lock);
}

static inline bool store_has_expired(const struct store_ctx *ctx, uint32_t expiry)
{
    return expiry_has_passed(expiry, ctx->now);
}

static inline bool store_is_dead(const struct store_ctx *ctx, const struct shard *shard,
                                 const struct item *item)
{
    return store_has_expired(ctx, item->expiry) || shard_has_flushed(shard, item);
}
