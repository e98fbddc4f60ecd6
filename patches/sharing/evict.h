/* Takes one item off a list, or out of memory. Call with no lock held. */
#pragma once

#include "patches/sharing/accounting.h"

/* What becomes of the item that the current request has just used. */
enum in_use {
    IN_USE_SPARED,
    IN_USE_EVICTED,
    IN_USE_DESTROYED,
};

/* Both return false if there is nothing to take. */
bool evict_from(struct cache_ctx *ctx, struct list *list, enum in_use in_use);
/* The same, with no search for dead items. */
bool evict_live_from(struct cache_ctx *ctx, struct list *list, enum in_use in_use);
bool evict_oldest_orphan(struct cache_ctx *ctx);

static inline bool evict_has_orphans(const struct cache_ctx *ctx)
{
    return band_choose_shard(&ctx->accounts->orphans, ctx->store_ctx.store, 0, NULL) != NULL;
}

/* Call with the shard locked, before removing a holder. */
void evict_prefetch(const struct store *store, const struct shard *shard,
                    const struct holder *leaving, bool leaves_index);

/* An item as the list's band budgets see it. */
struct band_item band_item_of(const struct cache_ctx *ctx, const struct list *list,
                              const struct item *item);
