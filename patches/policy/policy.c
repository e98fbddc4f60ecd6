#include "patches/policy/policy.h"

static void admit_at_head(const struct policy_call *call, ref_t holder)
{
    part_push(call->part, call->slab, holder, 0);
}

static void move_to_head(const struct policy_call *call, ref_t holder)
{
    queue_remove(&call->part->queues[0], call->slab, holder);
    queue_push(&call->part->queues[0], call->slab, holder);
}

static ref_t tail(const struct policy_call *call)
{
    return call->part->queues[0].tail;
}

static const struct policy lru = {true, admit_at_head, move_to_head, tail};

const struct policy *policy_named(enum list_policy name)
{
    static const struct policy *const policies[] = {[POLICY_LRU] = &lru};
    return policies[name];
}
