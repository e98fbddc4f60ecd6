/* Who lists each item and what each list is charged: the residency of the sharing paper. */
#pragma once

#include "base/counter.h"
#include "memcached/store/store.h"
#include "patches/config/config.h"
#include "patches/sharing/list.h"

/* What keeps a tenant from riding on the others' memory (section 9 of the sharing paper). */
struct deterrent {
    enum list_miss_rule rule;
    uint64_t delay_ns;
};

/* It changes only while no lane is in use, but for the atomics. */
struct ledger {
    enum charge_unit unit;
    bool splits_lengths; /* mode = shared */
    bool keeps_orphans;
    bool is_overbooked;
    bool never_evicts; /* -M */
    struct banding banding;
    struct band orphans;
    struct list *lists[TENANTS_MAX]; /* by tenant */
    struct deterrent deterrents[TENANTS_MAX];
    unsigned tenant_end; /* above every tenant's number */

    /* The store's memory, or less while that is shrinking towards it. */
    _Atomic uint64_t memory;
    atomic_bool is_shrinking; /* memory or a list is */
};

/* Constant, name, meaning. */
#define LEDGER_COUNT_TABLE(ROW)                                                                \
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

#define LEDGER_COUNT_CONSTANT(constant, name, help) COUNT_##constant,
enum ledger_count {
    LEDGER_COUNT_TABLE(LEDGER_COUNT_CONSTANT) LEDGER_COUNTS
};
#undef LEDGER_COUNT_CONSTANT

enum {
    /* Writes are counted by their evictions, and those with more than this together. */
    RIPPLE_LENGTH_MAX = 64
};

/* What the request in hand has done to a list, and no other thread has yet been told. */
struct pending {
    int64_t charge;
    bool is_listed; /* in the lane's work list */
};

struct ledger_lane {
    struct store_lane store_lane;
    struct ledger *ledger;
    struct random random;

    /* Of the request in hand. */
    struct list *taker;  /* its tenant's, if it took memory */
    struct shard *shard; /* where it did */
    bool wrote;          /* an item, onto that list */
    uint64_t evicted;
    unsigned work_count;
    struct list *work[LISTS_MAX];
    struct pending pending[LISTS_MAX];

    struct tally ripple_lengths[RIPPLE_LENGTH_MAX + 2];
    struct tally ripple_total;
    struct tally counts[LISTS_MAX][LEDGER_COUNTS]; /* by tenant, or by list for what leaves one */
};

extern const struct residency ledger_residency;

static inline struct ledger_lane *ledger_lane_of(struct store_lane *lane)
{
    return (struct ledger_lane *)lane;
}

static inline void ledger_count(struct ledger_lane *lane, unsigned number, enum ledger_count count)
{
    tally_add(&lane->counts[number][count], 1);
}

/* Adds to a list's charge, and puts the list up for settling. */
static inline void ledger_charge(struct ledger_lane *lane, struct list *list, unsigned band,
                                 int64_t amount)
{
    struct pending *pending = &lane->pending[list->number];
    pending->charge += amount;
    if (!pending->is_listed) {
        pending->is_listed = true;
        lane->work[lane->work_count++] = list;
        lane->store_lane.unsettled = true;
    }
    if (list->shares != NULL)
        shares_charge(list->shares, band, amount);
}

/* What an item with one holder costs, in whole units. */
static inline uint64_t ledger_length(enum charge_unit unit, uint32_t value_length,
                                     uint32_t footprint)
{
    if (unit == CHARGE_FOOTPRINT)
        return footprint;
    return unit == CHARGE_VALUE ? value_length : 1;
}

static inline struct policy_call ledger_policy_call(struct ledger_lane *lane, struct shard *shard,
                                                    const struct band *band)
{
    return (struct policy_call){&band->parts[shard->number], &shard->slab, lane->store_lane.stamp,
                                &lane->random};
}
