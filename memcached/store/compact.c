#include "memcached/store/compact.h"

enum {
    /* A request frees and takes few pages, so this keeps up and never makes one wait long. */
    COMPACTIONS_WITHIN_SLACK = 2,
    /* A shard's index has a page when it is empty, and two more while it is resized. */
    INDEX_SPARE_BYTES = 3 * PAGE_BYTES,
    /* Footprints are rounded to the byte, which loses less than this fraction. */
    ROUNDING_FRACTION = 200,
};

struct compaction {
    struct store_ctx *ctx;
    struct shard *shard;
};

static void follow_move(void *context, unsigned size_class, ref_t from, ref_t to)
{
    const struct compaction *compaction = context;
    struct shard *shard = compaction->shard;
    const struct store *store = compaction->ctx->store;
    if (size_class == CLASS_CHUNK) {
        item_chunk_moved(&shard->slab, from, to);
        return;
    }
    if (size_class != CLASS_NODE) {
        item_moved(&shard->slab, to);
        shard_note_expiry(shard, to, shard_item(shard, to)->expiry);
        index_replace(&shard->index, store_hash_of(store, shard_item(shard, to)), from, to);
    }
    store->evictor->moved(compaction->ctx, shard, from, to);
}

static bool compact_one_page(struct store_ctx *ctx)
{
    struct store *store = ctx->store;
    const uint64_t fragmented =
        atomic_load_explicit(&store->fragmented_shards, memory_order_relaxed);
    if (fragmented == 0)
        return false;
    struct shard *shard = &store->shards[__builtin_ctzll(fragmented)];
    store_lock(shard);
    if (shard->slab.fragmented_classes > 0)
        slab_compact(&shard->slab, follow_move, &(struct compaction){ctx, shard});
    store_unlock(store, shard);
    return true;
}

static uint64_t usual_slack(uint64_t memory)
{
    return memory / 25 + 6 * MIB;
}

/* The shards were counted for the memory at the start, which may since have been lowered. */
uint64_t memory_slack(uint64_t memory, unsigned shard_count)
{
    const uint64_t waste =
        shard_count * (slab_waste_max() + INDEX_SPARE_BYTES) + memory / ROUNDING_FRACTION;
    return waste > usual_slack(memory) ? waste : usual_slack(memory);
}

static uint64_t charged_bytes(const struct store *store)
{
    return (uint64_t)atomic_load_explicit(&store->pool.charged_pages, memory_order_relaxed) *
           PAGE_BYTES;
}

enum memory_pressure memory_reclaim(struct store_ctx *ctx)
{
    const struct store *store = ctx->store;
    const uint64_t memory = atomic_load_explicit(&store->memory, memory_order_relaxed);
    for (unsigned done = 0; charged_bytes(store) > memory; done++) {
        const bool within_slack = charged_bytes(store) <= memory + memory_slack(memory, store->shard_count);
        if (within_slack && done >= COMPACTIONS_WITHIN_SLACK)
            break;
        if (compact_one_page(ctx))
            continue;
        if (within_slack)
            break;
        return PRESSURE_PAGES;
    }
    return memory_is_exceeded(ctx) ? PRESSURE_FOOTPRINTS : PRESSURE_NONE;
}

bool memory_trim(struct store *store)
{
    const uint64_t memory = atomic_load_explicit(&store->memory, memory_order_relaxed);
    return pages_trim(&store->pool, (long)((memory + usual_slack(memory)) / PAGE_BYTES));
}
