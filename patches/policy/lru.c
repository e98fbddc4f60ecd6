/* The policies that evict from the tail of a queue. */
#include "patches/policy/policy.h"

enum {
    PROBATION,
    PROTECTED,
    PROTECTED_PERCENT = 80,
};

static void move_to_head(const struct policy_ctx *call, ref_t holder)
{
    queue_remove(&call->part->queues[0], call->slab, holder);
    queue_push(&call->part->queues[0], call->slab, holder);
}

static void stay(const struct policy_ctx *call, ref_t holder)
{
    (void)call;
    (void)holder;
}

static ref_t tail_not_in_use(const struct policy_ctx *call)
{
    const ref_t tail = call->part->queues[PROBATION].tail;
    if (tail != 0 && !policy_holder_in_use(call, tail))
        return tail;
    if (tail != 0 && holder_at(call->slab, tail)->newer != 0)
        return holder_at(call->slab, tail)->newer;
    return call->part->lengths[PROTECTED] > 0 ? call->part->queues[PROTECTED].tail : tail;
}

/* Segmented LRU: a second use protects an item, and those that are used once pass beneath it. */
static void protect(const struct policy_ctx *call, ref_t holder)
{
    struct part *part = call->part;
    part_move_to_head(part, call->slab, holder, PROTECTED);
    /* Two, so that the segment shrinks when the list does. */
    for (unsigned demoted = 0; demoted < 2 && (uint64_t)part->lengths[PROTECTED] * 100 >
                                                  (uint64_t)part->items * PROTECTED_PERCENT;
         demoted++)
        part_move_to_head(part, call->slab, part->queues[PROTECTED].tail, PROBATION);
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
    .hit = stay,
    .victim = tail_not_in_use,
};

const struct policy policy_slru = {
    .hits_relink = true,
    .admit = policy_admit_at_head,
    .hit = protect,
    .victim = tail_not_in_use,
};
