/*
 * Divides a resource that tenants compete for: connections, or connection memory.
 *
 * A quarter of it is reserved, in equal shares for each tenant, and the rest is shared. A tenant
 * uses its reserved share first, so it can always get that much whatever the others do. Any thread
 * may take and give back.
 */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

#include "memcached/core/backend.h"

/* It starts zeroed, and has no room until quota_divide. */
struct quota {
    int64_t reserved; /* for each tenant, but not for TENANT_NONE */
    int64_t shared;
    _Atomic int64_t shared_used;
    _Atomic int64_t used[TENANT_NONE + 1];
};

/* No reserved share is smaller than `least`, even if the shares then add up to more than a quarter,
 * or the whole to more than `total`. A single tenant gets none. No other thread may be using the
 * quota. */
void quota_divide(struct quota *quota, uint64_t total, unsigned tenants, uint64_t least);

/* False, with nothing changed, if it does not fit or the tenant would have more than `most`. */
bool quota_take(struct quota *quota, unsigned tenant, int64_t amount, int64_t most);
/* Takes the amount even if it does not fit. A negative amount gives back. */
void quota_add(struct quota *quota, unsigned tenant, int64_t amount);

static inline int64_t quota_reserved(const struct quota *quota, unsigned tenant)
{
    return tenant == TENANT_NONE ? 0 : quota->reserved;
}

/* This and the next are negative when overdrawn. */
static inline int64_t quota_reserved_left(const struct quota *quota, unsigned tenant)
{
    return quota_reserved(quota, tenant) - atomic_load(&quota->used[tenant]);
}

static inline int64_t quota_shared_left(const struct quota *quota)
{
    return quota->shared - atomic_load(&quota->shared_used);
}
