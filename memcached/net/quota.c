#include "memcached/net/quota.h"

enum {
    SET_ASIDE_FRACTION = 4
};

static uint64_t larger(uint64_t a, uint64_t b)
{
    return a > b ? a : b;
}

/* How much a tenant that uses this much has of what is common. */
static int64_t excess(const struct quota *quota, unsigned tenant, int64_t used)
{
    const int64_t part = quota_part(quota, tenant);
    return used > part ? used - part : 0;
}

void quota_divide(struct quota *quota, uint64_t total, unsigned tenants, uint64_t least)
{
    const uint64_t set_aside = tenants > 1 ? total / SET_ASIDE_FRACTION : 0;
    const uint64_t part = tenants > 1 ? larger(set_aside / tenants, least) : 0;
    quota->part = (int64_t)part;
    quota->common = (int64_t)total - (int64_t)larger(set_aside, part);

    int64_t common_used = 0;
    for (unsigned tenant = 0; tenant <= TENANT_ALL; tenant++)
        common_used += excess(quota, tenant, atomic_load(&quota->used[tenant]));
    atomic_store(&quota->common_used, common_used);
}

static bool take_common(struct quota *quota, int64_t amount)
{
    int64_t used = atomic_load(&quota->common_used);
    do {
        if (used + amount > quota->common)
            return false;
    } while (!atomic_compare_exchange_weak(&quota->common_used, &used, used + amount));
    return true;
}

bool quota_take(struct quota *quota, unsigned tenant, int64_t amount, int64_t most)
{
    int64_t used = atomic_load(&quota->used[tenant]);
    while (used + amount <= most) {
        const int64_t common = excess(quota, tenant, used + amount) - excess(quota, tenant, used);
        if (common > 0 && !take_common(quota, common))
            return false;
        if (atomic_compare_exchange_strong(&quota->used[tenant], &used, used + amount))
            return true;
        atomic_fetch_sub(&quota->common_used, common);
    }
    return false;
}

void quota_add(struct quota *quota, unsigned tenant, int64_t amount)
{
    const int64_t used = atomic_fetch_add(&quota->used[tenant], amount);
    const int64_t common = excess(quota, tenant, used + amount) - excess(quota, tenant, used);
    if (common != 0)
        atomic_fetch_add(&quota->common_used, common);
}
