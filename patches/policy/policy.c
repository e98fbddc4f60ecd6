#include "patches/policy/policy.h"

const struct policy *policy_named(enum list_policy name)
{
    static const struct policy *const policies[] = {
        [POLICY_LRU] = &policy_lru, [POLICY_SLRU] = &policy_slru, [POLICY_SIEVE] = &policy_sieve,
        [POLICY_LFU] = &policy_lfu, [POLICY_FIFO] = &policy_fifo, [POLICY_RANDOM] = &policy_random,
    };
    return policies[name];
}
