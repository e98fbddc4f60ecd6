/* What the local backend is made of. For this folder and its tests. */
#pragma once

#include "patches/sharing/ledger.h"

struct cache_tenant {
    char *name;
    uint64_t counts_at_reset[LEDGER_COUNTS];
};

struct cache {
    struct backend backend;
    struct ledger ledger;
    struct ledger_lane *lanes; /* one a worker; they outlive it, and so do its counts */
    size_t tenant_count;
    struct cache_tenant tenants[TENANTS_MAX];
    pthread_mutex_t reset_lock; /* for counts_at_reset */
    struct store store;
};

static inline struct cache *cache_of(struct backend *backend)
{
    return (struct cache *)backend;
}

/* The backend's `report`. */
bool cache_report(struct lane *lane, unsigned tenant, const char *group, struct stat_sink *sink);
