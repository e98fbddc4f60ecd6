#include "memcached/net/quota.h"

enum {
    RESERVED_FRACTION = 4
};

static uint64_t larger(uint64_t a, uint64_t b)
{
    return a > b ? a : b;
}

/* How much of `used` is beyond the reserved share, and so comes out of the shared amount. */
static int64_t excess(const struct quota *quota, unsigned tenant, int64_t used)
{
    const int64_t reserved = quota_reserved(quota, tenant);
    return used > reserved ? used - reserved : 0;
}

void quota_divide(struct quota *quota, uint64_t total, unsigned tenants, uint64_t least)
{
    const uint64_t all_reserved = tenants > 1 ? total / RESERVED_FRACTION : 0;
    const uint64_t reserved = tenants > 1 ? larger(all_reserved / tenants, least) : 0;
    quota->reserved = (int64_t)reserved;
    quota->shared = (int64_t)total - (int64_t)larger(all_reserved, reserved);

    int64_t shared_used = 0;
    for (unsigned tenant = 0; tenant <= TENANT_NONE; tenant++)
        shared_used += excess(quota, tenant, atomic_load(&quota->used[tenant]));
    atomic_store(&quota->shared_used, shared_used);
}

static bool take_shared(struct quota *quota, int64_t amount)
{
    int64_t used = atomic_load(&quota->shared_used);
    do {
        if (used + amount > quota->shared)
            return false;
    } while (!atomic_compare_exchange_weak(&quota->shared_used, &used, used + amount));
    return true;
}

bool quota_take(struct quota *quota, unsigned tenant, int64_t amount, int64_t most)
{
    int64_t used = atomic_load(&quota->used[tenant]);
    while (used + amount <= most) {
        const int64_t shared = excess(quota, tenant, used + amount) - excess(quota, tenant, used);
        if (shared > 0 && !take_shared(quota, shared))
            return false;
        if (atomic_compare_exchange_strong(&quota->used[tenant], &used, used + amount))
            return true;
        atomic_fetch_sub(&quota->shared_used, shared);
    }
    return false;
}

void quota_add(struct quota *quota, unsigned tenant, int64_t amount)
{
    const int64_t used = atomic_fetch_add(&quota->used[tenant], amount);
    const int64_t shared = excess(quota, tenant, used + amount) - excess(quota, tenant, used);
    if (shared != 0)
        atomic_fetch_add(&quota->shared_used, shared);
}
