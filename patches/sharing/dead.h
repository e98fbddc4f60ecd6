/* Takes expired and flushed items out of memory, so that no live one is evicted in their place. */
#pragma once

#include "patches/sharing/accounting.h"

/* The evictor's `flushed`. */
void dead_on_flush(struct store_ctx *ctx, struct shard *shard, unsigned first, unsigned end);

/* Makes the next search of the list begin again. The shard is locked. */
void dead_restart_walk(struct list *list, const struct shard *shard);

/* Call these with no lock held. False if nothing was removed. */

/* Removes one or more of the list's own. */
bool dead_reclaim_from(struct cache_ctx *ctx, struct list *list);
/* Removes some of any list's, or else comes closer to them. */
bool dead_reclaim_any(struct cache_ctx *ctx);

/* Whether dead_reclaim_from could find anything. It is cheap enough for every eviction. */
static inline bool dead_may_be_on(const struct cache_ctx *ctx, const struct list *list)
{
    return ctx->store_ctx.expired_through != ctx->store_ctx.now ||
           atomic_load_explicit(&list->flushed_shards, memory_order_relaxed) != 0;
}
