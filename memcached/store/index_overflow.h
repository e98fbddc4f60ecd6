/*
 * The index's last resort. A key dump shows which keys lie together, so a client can pack one
 * segment with its own, and leave no room there for anyone else's. Chance spreads a keyspace almost
 * evenly, so one that has far more than its share in a segment has chosen to, and loses that
 * excess.
 */
#pragma once

#include "memcached/store/store.h"

/* With the shard locked. False if no keyspace stands out in the segment that has this position. */
bool index_evict_excess(struct store_ctx *ctx, struct shard *shard, uint64_t position);
/* Likewise, for the segments that keep a resize from going on. */
void index_unblock_resize(struct store_ctx *ctx, struct shard *shard);
