/* The order in which a list gives up its items. Every call takes constant time. */
#pragma once

#include "base/random.h"
#include "patches/policy/list_shard.h"
#include "patches/policy/table.h"

enum {
    /* A hand that has found nothing to evict in this many steps takes what it is at, so that no
     * request waits for it to go round a long list. */
    POLICY_STEPS_MAX = 4096
};

/* The shard is locked. */
struct policy_ctx {
    struct list_shard *list;
    const struct slab *slab;
    uint64_t atime; /* of the current request, and of any holder that it has used */
    struct random *random;
};

struct policy {
    /* True: over all shards, the victim is the tail that was used longest ago, which is exact.
     * False: it is taken from the shard where the list is longest. */
    bool evicts_oldest;
    bool hits_relink; /* so that a hit writes to the holder's neighbours */
    void (*admit)(const struct policy_ctx *ctx, ref_t holder);
    void (*hit)(const struct policy_ctx *ctx, ref_t holder);
    /* Names the holder to evict; the list is not empty. It names the one that the current
     * request uses only if there is no other. */
    ref_t (*victim)(const struct policy_ctx *ctx);
};

/* By enum policy_id. */
extern const struct policy *const policies[];

/* The rest is for the policies. */

#define POLICY_ROW_EXTERN(constant, name, help) extern const struct policy policy_##name;
POLICY_TABLE(POLICY_ROW_EXTERN)

static inline void policy_admit_at_head(const struct policy_ctx *ctx, ref_t holder)
{
    list_shard_push(ctx->list, ctx->slab, holder, 0);
}

/* The holder under the hand, which goes round one queue from tail to head. */
static inline ref_t policy_hand(const struct policy_ctx *ctx, unsigned queue)
{
    if (ctx->list->hand == 0)
        ctx->list->hand = ctx->list->queues[queue].tail;
    return ctx->list->hand;
}

static inline void policy_advance_hand(const struct policy_ctx *ctx)
{
    ctx->list->hand = holder_at(ctx->slab, ctx->list->hand)->newer;
}

static inline bool policy_holder_in_use(const struct policy_ctx *ctx, ref_t holder)
{
    return atime_difference(holder_at(ctx->slab, holder)->atime, ctx->atime) == 0;
}

/* The holder under the hand, or the next if that one is in use. */
static inline ref_t policy_other_than_in_use(const struct policy_ctx *ctx, unsigned queue)
{
    if (policy_holder_in_use(ctx, policy_hand(ctx, queue)))
        policy_advance_hand(ctx);
    return policy_hand(ctx, queue);
}
