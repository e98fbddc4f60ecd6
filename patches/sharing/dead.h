/*
 * Takes expired and flushed items out of memory, so that no live one is evicted in their place.
 * Unless a comment says otherwise, call with no lock held; false means that nothing was removed.
 */
#pragma once

#include "patches/sharing/accounting.h"

/* The evictor's `flushed`. The shard is locked. */
void dead_on_flush(struct store_ctx *ctx, struct shard *shard, unsigned first, unsigned end);
/* The evictor's `reclaimed`. */
void dead_on_reclaimed(struct store_ctx *ctx);
/* Removes what the tenant, or TENANT_ALL, has just flushed, if that is quickly done. */
void dead_sweep_after_flush(struct cache_ctx *ctx, unsigned flusher);

/* Has every list walked, which also keeps the access times of its items from wrapping. */
void dead_sweep_all(struct cache_ctx *ctx);
/* Walks a few more holders in this worker's shards, for the background. */
enum progress dead_sweep_step(struct cache_ctx *ctx);

/* Removes one or more of the list's own. */
bool dead_reclaim_from(struct cache_ctx *ctx, struct list *list);
/* Removes a flushed item of any list's. */
bool dead_reclaim_flushed(struct cache_ctx *ctx);

/* Whether dead_reclaim_from could find anything. It is cheap enough for every eviction. */
static inline bool dead_may_exist(const struct cache_ctx *ctx)
{
    return ctx->store_ctx.expired_through != ctx->store_ctx.now ||
           atomic_load_explicit(&ctx->accounts->unswept_bands, memory_order_acquire) != 0;
}
