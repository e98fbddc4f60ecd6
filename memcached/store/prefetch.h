/* Warms the cache for requests that are about to run. These take no lock: at worst they fetch the
 * wrong line of the pool, which is always mapped. */
#pragma once

#include "memcached/store/store.h"

const struct bucket *prefetch_bucket(const struct index *index, uint64_t hash);
/* At most BATCH_MAX keys. With `relinks`, the items' neighbours on their lists too. */
void prefetch_keys(const struct store *store, const struct key *keys, size_t count, bool relinks);
