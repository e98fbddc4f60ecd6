/* The policies that evict from the tail of a queue. */
#include "patches/policy/policy.h"

enum {
    PROBATION = FIRST_QUEUE,
    PROTECTED = SECOND_QUEUE,
    PROTECTED_PERCENT = 80,
};

static void move_to_head(const struct policy_ctx *ctx, ref_t holder)
{
    list_shard_unlink(ctx->list, ctx->slab, holder);
    list_shard_link(ctx->list, ctx->slab, holder, FIRST_QUEUE);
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
    if (tail != 0 && holder_newer(holder_at(ctx->slab, tail)) != 0)
        return holder_newer(holder_at(ctx->slab, tail));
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

static void assess_by_segment(const struct policy_ctx *ctx, ref_t holder, struct standing *standing)
{
    (void)ctx;
    (void)holder;
    standing->worth = (standing->state & 1) == PROTECTED;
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
    .has_second_queue = true,
    .hits_relink = true,
    .admit = policy_admit_at_head,
    .hit = protect,
    .ranking_share = 0.85F,
    .victim = tail_not_in_use,
    .assess = assess_by_segment,
};
