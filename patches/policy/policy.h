/* The order in which a list gives up its items. Every call takes constant time, amortized. */
#pragma once

#include "patches/policy/part.h"
#include "patches/tenants/deployment.h"

/* The shard is locked. */
struct policy_call {
    struct part *part;
    const struct slab *slab;
    uint64_t stamp; /* of the request in hand, and of any holder that it has used */
};

struct policy {
    /* True: over all shards, the victim is the tail that was used longest ago, which is exact.
     * False: it is taken from the shard where the list is longest. */
    bool evicts_oldest;
    void (*admit)(const struct policy_call *call, ref_t holder);
    void (*hit)(const struct policy_call *call, ref_t holder);
    /* The part is not empty. It names the holder in use only if there is no other. */
    ref_t (*victim)(const struct policy_call *call);
};

const struct policy *policy_named(enum list_policy name);

static inline bool policy_holder_in_use(const struct policy_call *call, ref_t holder)
{
    return stamp_difference(holder_at(call->slab, holder)->stamp, call->stamp) == 0;
}
