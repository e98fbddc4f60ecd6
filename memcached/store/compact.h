/*
 * Whether the store is within its memory. Footprints may add up to exactly `memory`; the pages that
 * hold them may exceed it by a little slack, so the allocator's waste costs no tenant an item.
 */
#pragma once

#include "memcached/store/store.h"

enum memory_pressure {
    PRESSURE_NONE,
    PRESSURE_FOOTPRINTS, /* the footprints exceed `memory` */
    PRESSURE_PAGES,      /* the pages exceed the slack too, and none can be freed by compaction */
};

/* By how much pages may exceed `memory`. It covers every part-filled page of every shard. */
uint64_t memory_slack(uint64_t memory, unsigned shard_count);

static inline bool memory_is_exceeded(const struct store_ctx *ctx)
{
    const struct store *store = ctx->store;
    return atomic_load_explicit(&store->used, memory_order_relaxed) + ctx->used >
           (int64_t)atomic_load_explicit(&store->memory, memory_order_relaxed);
}

/* Compacts as far as that helps, then tells what is left to do. Call with no lock held. */
enum memory_pressure memory_reclaim(struct store_ctx *ctx);

/* Returns some free pages to the kernel if too many are resident. True if more may follow.
 * Call on worker 0, with no lock held. */
bool memory_trim(struct store_ctx *ctx);
