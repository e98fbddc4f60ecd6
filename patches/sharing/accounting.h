/* Who lists each item and what each list is charged: the store's evictor, after the sharing paper.
 */
#pragma once

#include "base/counter.h"
#include "memcached/store/index_overflow.h"
#include "patches/config/config.h"
#include "patches/dedup/reference.h"
#include "patches/sharing/list.h"

/* on_list_miss: it keeps a tenant from riding on the others' memory (section 9 of the sharing
 * paper). */
struct list_miss_setting {
    enum list_miss_rule rule;
    uint64_t delay_ns;
};

/* It changes only while the workers are paused, but for the atomics. */
struct accounts {
    enum charge_unit unit;
    bool splits_lengths; /* mode = shared */
    bool keeps_orphans;
    bool is_overbooked;
    bool never_evicts; /* -M */
    struct banding banding;
    struct band orphans;
    struct list *lists[TENANTS_MAX]; /* by tenant */
    struct list_miss_setting list_misses[TENANTS_MAX];
    unsigned tenant_end; /* above every tenant's number */
    /* A worker takes about one sample for the curves in this time. 0: as many as are of use. */
    uint64_t sample_period_ns;

    /* The store's memory, or less while that is shrinking towards it. */
    _Atomic uint64_t memory;
    atomic_bool is_shrinking; /* memory or a list is */
    atomic_bool memory_is_shrinking;
    atomic_uint unswept_bands; /* those with any `unswept_shards`, the orphans included */
};

/* Constant, name, meaning. */
#define LIST_COUNTER_TABLE(ROW)                                                                \
    ROW(LIST_HITS, "list_hits", "Reads of an item on the tenant's list")                       \
    ROW(SHARED_HITS, "shared_hits", "Reads of an item in memory but not on the tenant's list") \
    ROW(MISSES, "misses", "Reads that were answered as absent")                                \
    ROW(EVICTIONS, "evictions", "Items that left the list for lack of room")                   \
    ROW(RIPPLE_EVICTIONS, "ripple_evictions", "Evictions caused by another tenant's request")  \
    ROW(TOTAL_ITEMS, "total_items", "Items written")                                           \
    ROW(RECLAIMED, "reclaimed", "Expired or flushed items taken off the list")                 \
    ROW(EXPIRED_UNFETCHED, "expired_unfetched", "Reclaimed items that were never read")        \
    ROW(EVICTED_UNFETCHED, "evicted_unfetched", "Evicted items that were never read")          \
    ROW(EVICTED_NONZERO, "evicted_nonzero", "Evicted items that had a time to live")           \
    ROW(OUT_OF_MEMORY, "outofmemory", "Writes for which no memory could be found")

#define LIST_COUNTER_CONSTANT(constant, name, help) COUNT_##constant,
enum list_counter {
    LIST_COUNTER_TABLE(LIST_COUNTER_CONSTANT) LIST_COUNTERS
};
#undef LIST_COUNTER_CONSTANT

enum {
    /* Writes are counted by their evictions, and those with more than this together. */
    RIPPLE_LENGTH_MAX = 64
};

/* What the current request has done to a list, and has not yet published to other threads. */
struct pending {
    int64_t charge;
    bool is_listed; /* in the worker's work list */
};

/* How long the items that one worker has lately evicted from one list had gone unused. */
struct eviction_age {
    _Atomic uint64_t mean;    /* in the unit of access times, and weighted towards the latest */
    _Atomic uint32_t through; /* one more than the store's second at the latest; 0 before any */
};

/* What a step of background work came to. */
enum progress {
    PROGRESS_NONE, /* there is nothing to do */
    PROGRESS_SEARCHING,
    PROGRESS_MADE,
};

enum {
    BACKGROUND_JOBS = 5
};

/* Chooses which of one tenant's requests on one worker its list's curve samples. */
struct sampler {
    int32_t countdown; /* the requests before the next sample */
    uint32_t interval; /* between samples, on average */
    uint64_t due_ns;
    uint64_t counted_until_ns; /* the end of the second in which it last sampled */
    /* As of the last time that the curve was told. */
    int32_t told_countdown;
    uint64_t told_reads;
    uint64_t told_hits;
};

struct cache_ctx {
    struct store_ctx store_ctx;
    struct accounts *accounts;
    struct random random;

    /* Of the current request. */
    struct list *grown_list; /* its tenant's list, if the request added to it */
    struct shard *shard;     /* the shard in which it did */
    bool wrote;              /* it wrote an item, and that list holds it */
    bool has_inflated;       /* it took a shared value off one list, and others pay more for it */
    uint64_t evicted;
    unsigned work_count;
    struct list *work[LISTS_MAX];
    struct pending pending[LISTS_MAX];

    /* For the background work. */
    uint64_t paused_ns; /* when the last slice ended; 0 if that left nothing to do */
    enum progress job_progress[BACKGROUND_JOBS];
    unsigned next_job;
    unsigned next_swept; /* a tenant, or `tenant_end` for the orphans */
    uint64_t swept_atime;

    /* For index_debt.h. */
    unsigned next_shrunk;
    struct index_waste index_debt;
    uint64_t index_debt_until;

    struct random sampling;     /* apart, so that sampling changes no policy's choice */
    uint64_t sampling_until_ns; /* the end of the second that `sampling_tenants` is for */
    unsigned sampling_tenants;
    unsigned sampling_tenants_before; /* in the second before */
    struct sampler samplers[TENANTS_MAX];
    struct reuse_scratch curve_scratch;

    struct eviction_age eviction_ages[LISTS_MAX];
    struct counter ripple_lengths[RIPPLE_LENGTH_MAX + 2];
    struct counter ripple_total;
    struct counter counts[LISTS_MAX][LIST_COUNTERS]; /* by tenant, or by list for what leaves one */
};

extern const struct evictor_ops sharing_evictor;

static inline struct cache_ctx *cache_ctx_of(struct store_ctx *ctx)
{
    return (struct cache_ctx *)ctx;
}

static inline void accounts_count(struct cache_ctx *ctx, unsigned number, enum list_counter count)
{
    counter_add(&ctx->counts[number][count], 1);
}

/* A list's charge, with what the current request has done to it. */
static inline int64_t accounts_charged(const struct cache_ctx *ctx, const struct list *list)
{
    return list_charged(list) + ctx->pending[list->number].charge;
}

/* Adds to a list's charge, and queues the list for the ripple to check. */
static inline void accounts_charge(struct cache_ctx *ctx, struct list *list, unsigned band,
                                   int64_t amount)
{
    struct pending *pending = &ctx->pending[list->number];
    pending->charge += amount;
    if (!pending->is_listed) {
        pending->is_listed = true;
        ctx->work[ctx->work_count++] = list;
        ctx->store_ctx.needs_eviction = true;
    }
    if (list->band_budgets != NULL)
        band_budgets_charge(list->band_budgets, band, amount);
}
