/* Warms the cache for requests that are about to run. These take no lock: at worst they fetch the
 * wrong line of the pool, which is always mapped. */
#pragma once

#include "memcached/store/store.h"

const struct bucket *prefetch_bucket(const struct index *index, uint64_t hash);
/* For an item that is about to leave the index. Its shard is locked. */
void prefetch_bucket_of(const struct store *store, const struct item *item);
/* For at most BATCH_MAX keys and their requests, which are NULL if all are reads. */
void prefetch_batch(const struct store *store, const struct key *keys,
                    const struct request *requests, size_t count);
