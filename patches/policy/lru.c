/* The policies that evict from the tail of a queue. */
#include "patches/policy/policy.h"

enum {
    PROBATION,
    PROTECTED,
    PROTECTED_PERCENT = 80,
};

static void move_to_head(const struct policy_ctx *ctx, ref_t holder)
{
    queue_remove(&ctx->list->queues[0], ctx->slab, holder);
    queue_push(&ctx->list->queues[0], ctx->slab, holder);
}

static void keep_position(const struct policy_ctx *ctx, ref_t holder)
{
    (void)ctx;
    (void)holder;
}

static ref_t tail_not_in_use(const struct policy_ctx *ctx)
{
    const ref_t tail = ctx->list->queues[PROBATION].tail;
    if (tail != 0 && !policy_holder_in_use(ctx, tail))
        return tail;
    if (tail != 0 && holder_at(ctx->slab, tail)->newer != 0)
        return holder_at(ctx->slab, tail)->newer;
    return ctx->list->lengths[PROTECTED] > 0 ? ctx->list->queues[PROTECTED].tail : tail;
}

/* Segmented LRU: a second use protects an item, and those that are used once pass beneath it. */
static void protect(const struct policy_ctx *ctx, ref_t holder)
{
    struct list_shard *list = ctx->list;
    list_shard_move_to_head(list, ctx->slab, holder, PROTECTED);
    /* Two, so that the segment shrinks when the list does. */
    for (unsigned demoted = 0; demoted < 2 && (uint64_t)list->lengths[PROTECTED] * 100 >
                                                  (uint64_t)list->items * PROTECTED_PERCENT;
         demoted++)
        list_shard_move_to_head(list, ctx->slab, list->queues[PROTECTED].tail, PROBATION);
}

const struct policy policy_lru = {
    .evicts_oldest = true,
    .hits_relink = true,
    .admit = policy_admit_at_head,
    .hit = move_to_head,
    .victim = tail_not_in_use,
};

const struct policy policy_fifo = {
    .admit = policy_admit_at_head,
    .hit = keep_position,
    .victim = tail_not_in_use,
};

const struct policy policy_slru = {
    .hits_relink = true,
    .admit = policy_admit_at_head,
    .hit = protect,
    .victim = tail_not_in_use,
};
