/* Takes one item off a list, or out of memory. Call with no lock held. */
#pragma once

#include "patches/sharing/accounting.h"

/* What becomes of the item that the request in hand has just used. */
enum in_use {
    IN_USE_SPARED,
    IN_USE_EVICTED,
    IN_USE_DESTROYED,
};

/* Both return false if there is nothing to take. */
bool evict_from(struct ledger_lane *lane, const struct list *list, enum in_use in_use);
bool evict_oldest_orphan(struct ledger_lane *lane);

static inline bool evict_has_orphans(const struct ledger_lane *lane)
{
    return band_choose_shard(&lane->ledger->orphans, lane->store_lane.store, true, 0, NULL) != NULL;
}

/* An item as the list's shares want to be told of it. */
struct share_item evict_describe(const struct ledger_lane *lane, const struct list *list,
                                 const struct item *item);
