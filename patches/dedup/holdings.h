/* Which lists have keys with a shared value, and how many each. */
#pragma once

#include "patches/dedup/shared_value.h"

/* How the lists that hold a value have changed. If their number has not, `others` is not set. */
struct holdings_change {
    unsigned before;
    unsigned after;
    uint16_t others[TENANTS_MAX]; /* the lists that hold it both before and after */
};

/*
 * A key with this reference comes onto a list, or leaves it. Both lock the value's shard.
 *
 * They cannot fail. With no memory for a node, the key is reported as the one holder of a copy of
 * its own, and so is some key of that list when it leaves.
 */
void holdings_add(struct store_ctx *ctx, struct span reference, unsigned list,
                  struct holdings_change *change);
void holdings_remove(struct store_ctx *ctx, struct span reference, unsigned list,
                     struct holdings_change *change);

/* How many lists hold a value, and how many keys with it this one has. Locks the value's shard. */
unsigned holdings_count(struct store *store, struct span reference, unsigned list, uint32_t *keys);

/* The memory that so many holdings take at most, beside the value's footprint. */
static inline uint32_t holdings_bytes(unsigned count)
{
    return count > INLINE_HOLDINGS ? count * (NODE_SLOT_BYTES / NODE_HOLDINGS) : 0;
}

/* Points to each of a locked value's holdings, and returns how many there are. */
unsigned holdings_list(struct shared_value value, struct holding *holdings[TENANTS_MAX]);

/* The deduplicator's `moved`. */
void holdings_follow_move(struct shard *shard, ref_t from, ref_t to);
