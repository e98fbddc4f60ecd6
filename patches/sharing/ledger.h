/* Who lists each item and what each list is charged: the residency of the sharing paper. */
#pragma once

#include "memcached/store/store.h"
#include "memcached/store/tally.h"
#include "patches/sharing/band.h"
#include "patches/tenants/deployment.h"

/* Charges are in this fraction of the unit. Every number up to 16 divides it, so those shares are
 * exact, and a terabyte of them still fits in 63 bits. */
#define CHARGE_SCALE INT64_C(2882880)

/* A list and its budget. */
struct list {
    _Alignas(CACHE_LINE_BYTES) _Atomic int64_t charged;
    _Alignas(CACHE_LINE_BYTES) int64_t budget;
    const struct policy *policy;
    unsigned number; /* its tenant's */
    struct band band;
};

struct ledger {
    enum charge_unit unit;
    bool keeps_orphans;
    /* The budgets alone keep the listed items within memory. */
    bool budgets_bound_memory;
    struct list *lists[TENANTS_MAX]; /* by tenant */
    struct band orphans;
};

/* Constant, name, meaning. */
#define LEDGER_COUNT_TABLE(ROW)                                                                \
    ROW(LIST_HITS, "list_hits", "Reads of an item on the tenant's list")                       \
    ROW(SHARED_HITS, "shared_hits", "Reads of an item in memory but not on the tenant's list") \
    ROW(MISSES, "misses", "Reads of an absent key")                                            \
    ROW(EVICTIONS, "evictions", "Items that left the list for lack of room")                   \
    ROW(RIPPLE_EVICTIONS, "ripple_evictions", "Evictions caused by another tenant's request")  \
    ROW(TOTAL_ITEMS, "total_items", "Items written")                                           \
    ROW(RECLAIMED, "reclaimed", "Expired or flushed items taken off the list")                 \
    ROW(EXPIRED_UNFETCHED, "expired_unfetched", "Reclaimed items that were never read")        \
    ROW(EVICTED_UNFETCHED, "evicted_unfetched", "Evicted items that were never read")

#define LEDGER_COUNT_CONSTANT(constant, name, help) COUNT_##constant,
enum ledger_count {
    LEDGER_COUNT_TABLE(LEDGER_COUNT_CONSTANT) LEDGER_COUNTS
};
#undef LEDGER_COUNT_CONSTANT

/* What the request in hand has done to a list, and no other thread has yet been told. */
struct pending {
    int64_t charge;
    bool is_listed; /* in the lane's work list */
};

struct ledger_lane {
    struct store_lane store_lane;
    struct ledger *ledger;
    /* The list of the tenant whose request took memory, or NULL if it took none. */
    struct list *taker;
    bool wrote;
    unsigned work_count;
    struct list *work[TENANTS_MAX];
    struct pending pending[TENANTS_MAX];
    struct tally counts[TENANTS_MAX][LEDGER_COUNTS];
};

extern const struct residency ledger_residency;

static inline struct ledger_lane *ledger_lane_of(struct store_lane *lane)
{
    return (struct ledger_lane *)lane;
}

static inline void ledger_count(struct ledger_lane *lane, unsigned tenant, enum ledger_count count)
{
    tally_add(&lane->counts[tenant][count], 1);
}

/* Adds to a list's charge, and puts the list up for settling. */
static inline void ledger_charge(struct ledger_lane *lane, struct list *list, int64_t amount)
{
    struct pending *pending = &lane->pending[list->number];
    pending->charge += amount;
    if (!pending->is_listed) {
        pending->is_listed = true;
        lane->work[lane->work_count++] = list;
        lane->store_lane.unsettled = true;
    }
}

/* What an item with one holder costs, in whole units. */
static inline uint64_t ledger_length(enum charge_unit unit, struct item_shape shape)
{
    if (unit == CHARGE_FOOTPRINT)
        return item_footprint(shape);
    return unit == CHARGE_VALUE ? shape.length : 1;
}
