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

/* Index that one keyspace keeps in use by lying unevenly, beyond what its items pay for. */
struct index_waste {
    unsigned keyspace;
    uint64_t bytes; /* 0 if no keyspace stands out */
};

/* With the shard locked. It reads the items of the fullest segment. */
struct index_waste index_find_waste(const struct shard *shard);
