/* Feeds each list's curve, and moves the budgets of the tenants that have budget = auto. */
#pragma once

#include "patches/sharing/accounting.h"

struct cache;

/* The part of memory that tenants with budget = auto divide. Under the cache's `resizing`. */
struct auto_budgets {
    unsigned count; /* of those tenants; it changes only while the workers are paused */
    uint64_t total;
    uint64_t stepped_ns;
    bool is_raising; /* a budget is waiting for another list to shrink */
    struct auto_budget {
        uint64_t goal;    /* the budget, or more while it waits for room. They add up to `total` */
        bool is_followed; /* the rest is set */
        double recent_reads;
        double recent_writes;
        /* As of the last step. */
        uint64_t reads;
        double traffic;
        uint64_t evictions;
        uint64_t writes;
    } tenants[TENANTS_MAX];
};

void sizing_record_use(struct cache_ctx *ctx, unsigned tenant, const struct key *key,
                       const struct request *request);

/* Call once for each request, after it has run, with no lock held. */
static inline void sizing_observe(struct cache_ctx *ctx, unsigned tenant, const struct key *key,
                                  const struct request *request)
{
    if (__builtin_expect(--ctx->samplers[tenant].countdown < 0 ||
                             curve_may_watch(ctx->accounts->lists[tenant]->curve, key->hash),
                         0))
        sizing_record_use(ctx, tenant, key, request);
}

/* The evictor's `executed`. */
void sizing_on_executed(struct store_ctx *ctx, const struct request *requests,
                        const struct key *keys, size_t count);

/* Makes the auto tenants' goals add up to `total`, with the least change, and sets their budgets to
 * them at once. To restore budgets, set the goals first. Under `resizing`, or with the workers
 * paused. */
void auto_budgets_fit(struct cache *cache, uint64_t total);
/* What the auto tenants' minimums add up to. */
uint64_t auto_budgets_min(const struct cache *cache);
/* Moves the budgets one small step towards the best division. Call with no lock held. */
void auto_budgets_step(struct cache_ctx *ctx);
/* The background job, which does so now and then. */
enum progress auto_budgets_maintain(struct cache_ctx *ctx);
