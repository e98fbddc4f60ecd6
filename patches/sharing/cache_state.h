/* What the local backend is made of. For this folder and its tests. */
#pragma once

#include "patches/compress/compression.h"
#include "patches/dedup/dedup.h"
#include "patches/rate_limit/rate_limit.h"
#include "patches/sharing/shrink.h"
#include "patches/sharing/sizing.h"

struct cache_tenant {
    char *name;     /* NULL: the number is not in use */
    char *keyspace; /* NULL: private */
    struct budget_rule rule;
};

struct cache {
    struct backend backend;
    struct accounts accounts;
    /* One a worker, which outlives it and so keeps its counts, and a last one for reloads. */
    struct cache_ctx *ctxs;
    unsigned ctx_count;
    struct list *pool;     /* under mode = pooled */
    bool declares_tenants; /* false: the one tenant's budget is the memory */
    struct cache_tenant tenants[TENANTS_MAX];

    pthread_mutex_t resizing; /* for what shrink.h declares */
    struct auto_budgets auto_budgets;
    pthread_mutex_t resetting;
    uint64_t counts_at_reset[LISTS_MAX][LIST_COUNTERS];
    struct compression *compression;         /* NULL until some tenant compresses */
    int64_t dictionary_charges[TENANTS_MAX]; /* what each has put on its list */
    uint64_t dictionaries_due;               /* the access time at which to look at them again */
    atomic_bool is_estimating;               /* one at a time, since each takes memory */
    struct rate_limiter rate_limiter;
    struct dedup dedup;
    struct store store;
};

static inline struct cache *cache_of(struct backend *backend)
{
    return (struct cache *)backend;
}

static inline enum sharing_mode cache_mode(const struct cache *cache)
{
    if (cache->pool != NULL)
        return MODE_POOLED;
    return cache->accounts.splits_lengths ? MODE_SHARED : MODE_PARTITIONED;
}

/* The backend's functions of these names. */
bool cache_stats(struct backend_ctx *ctx, unsigned tenant, const char *group,
                 struct stat_sink *sink);
struct backend_job *cache_estimate_savings(struct backend_ctx *ctx, struct notify *notify,
                                           struct error *error);
void cache_metrics(struct backend_ctx *ctx, struct metric_sink *sink);
