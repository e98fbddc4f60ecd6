/* The local backend's figures, gathered from its workers and shards. Call with no lock held. */
#pragma once

#include "patches/sharing/cache_state.h"

enum {
    STAT_NAME_MAX = 320
};

struct list_counter_description {
    const char *name;
    const char *help;
};

extern const struct list_counter_description list_counter_descriptions[LIST_COUNTERS];

struct contents {
    uint64_t items;
    uint64_t bytes;          /* their whole footprints */
    uint64_t history_bytes;  /* what the policy remembers of evicted keys */
    uint64_t compress_saved; /* their values' lengths, less the stored lengths */
    uint64_t dedup_saved;
    uint64_t age_seconds; /* since the stalest of the queues' tails was used */
};

/* In whole units of the charge. */
struct tenant_stats {
    struct contents contents;
    uint64_t budget;
    uint64_t charged;
    uint64_t shortfall; /* budget that it cannot use, for lack of memory */
    uint64_t bandwidth_waits;
    uint64_t dictionary_bytes;
    uint64_t eviction_age; /* in seconds */
};

struct server_stats {
    struct contents contents; /* each item once, with its nodes */
    uint64_t memory;
    uint64_t orphans;
    uint64_t orphan_bytes;
    uint64_t headroom;    /* memory that no listed item takes */
    uint64_t saved_bytes; /* beside a copy for every holder */
    uint64_t page_bytes;
};

struct index_stats {
    uint64_t items;
    uint64_t bytes;
    bool is_resizing;
};

enum {
    /* From an eighth of the budget to CURVE_BUDGETS times it. */
    CURVE_POINTS_PER_DOUBLING = 4,
    CURVE_POINT_OF_BUDGET = 3 * CURVE_POINTS_PER_DOUBLING,
    CURVE_POINTS = CURVE_POINT_OF_BUDGET + 2 * CURVE_POINTS_PER_DOUBLING + 1,
};

struct curve_stats {
    bool is_known;
    double reads_per_second;
    uint64_t budgets[CURVE_POINTS]; /* a tiny budget has some that are equal, or 0 */
    float miss_ratios[CURVE_POINTS];
};

/* Every tenant's, of one moment, so that budgets that move never seem to exceed the memory. */
void collect_budgets(struct cache *cache, uint64_t budgets[TENANTS_MAX]);
struct curve_stats collect_curve(struct store_ctx *ctx, unsigned tenant);
struct tenant_stats collect_tenant_stats(struct store_ctx *ctx, unsigned tenant);
struct server_stats collect_server_stats(struct store_ctx *ctx);
struct index_stats collect_index_stats(struct store *store);

/* For a tenant or TENANT_ALL, since the start or since `stats reset`. */
void collect_counters(struct cache *cache, unsigned tenant, bool since_reset,
                      uint64_t counts[LIST_COUNTERS]);
void reset_counters(struct cache *cache, unsigned tenant);
