/*
 * Something that tenants compete for: connections, or connection memory.
 *
 * A quarter of it is set aside in equal parts, one for each tenant, and the rest is common. A
 * tenant uses its own part first, so nothing that the others do can deny it that much. Any thread
 * may take and give back.
 */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

#include "memcached/core/backend.h"

/* All zero is an unused one, which has yet to be divided. */
struct quota {
    int64_t reserved; /* each tenant's. TENANT_ALL has none */
    int64_t shared;
    _Atomic int64_t shared_used;
    _Atomic int64_t used[TENANT_NONE + 1];
};

/* No part is smaller than `least`, even if they then add up to more than a quarter and the whole to
 * more than `total`. A lone tenant needs no part. No other thread may be using the quota. */
void quota_divide(struct quota *quota, uint64_t total, unsigned tenants, uint64_t least);

/* False, with nothing changed, if it does not fit or the tenant would have more than `most`. */
bool quota_take(struct quota *quota, unsigned tenant, int64_t amount, int64_t most);
/* Whether it fits or not. A negative amount gives back. */
void quota_add(struct quota *quota, unsigned tenant, int64_t amount);

static inline int64_t quota_reserved(const struct quota *quota, unsigned tenant)
{
    return tenant == TENANT_NONE ? 0 : quota->reserved;
}

/* Both are negative when more than that is in use. */
static inline int64_t quota_reserved_left(const struct quota *quota, unsigned tenant)
{
    return quota_reserved(quota, tenant) - atomic_load(&quota->used[tenant]);
}

static inline int64_t quota_shared_left(const struct quota *quota)
{
    return quota->shared - atomic_load(&quota->shared_used);
}
