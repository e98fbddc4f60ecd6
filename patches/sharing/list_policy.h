/* What a list tells its policy beyond a holder's coming and going, and changing the policy. */
#pragma once

#include "patches/sharing/accounting.h"

static inline struct policy_ctx policy_ctx_of(struct cache_ctx *ctx, const struct shard *shard,
                                              const struct band *band)
{
    return (struct policy_ctx){&band->shards[shard->number], &shard->slab, &ctx->store_ctx,
                               &ctx->random, 0};
}

/* Call after any change to a list shard, still under its lock. */
static inline void list_update_evict_hint(struct cache_ctx *ctx, const struct list *list,
                                          const struct shard *shard, const struct band *band)
{
    if (band->evict_hints == NULL)
        return;
    const struct policy *policy = list->policy;
    const struct policy_ctx policy_ctx = policy_ctx_of(ctx, shard, band);
    if (policy->evict_hint != NULL && policy_ctx.list->items > 0)
        band_set_evict_hint(band, shard, policy->evict_hint(&policy_ctx));
    else
        band_update_evict_hint(band, shard, policy->evicts_oldest, ctx->store_ctx.atime);
}

/* Charges for a change in the size of a list shard's history. The shard is locked. */
void list_charge_history(struct cache_ctx *ctx, struct list *list, const struct shard *shard,
                         unsigned band);

/* Opens the state, if any, that the policy needs for this list. False if out of memory. */
bool list_open_policy(const struct list *list, const struct policy *policy, void **state);
/* Gives the list that policy and state, and keeps its items. It takes a time that does not depend
 * on their number. The workers must be paused, and store_enforce_limits is due afterwards. */
void list_set_policy(struct cache_ctx *ctx, struct list *list, const struct policy *policy,
                     void *state);
