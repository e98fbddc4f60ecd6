/* Warms the cache for requests that are about to run. These take no lock: at worst they fetch the
 * wrong line of the pool, which is always mapped. */
#pragma once

#include "memcached/store/store.h"

const struct bucket *prefetch_bucket(const struct index *index, uint64_t hash);
/* For an item that is about to leave the index. Its shard is locked. */
void prefetch_bucket_of(const struct store *store, const struct item *item);

/* How far the search for one key has got. */
struct probe {
    const struct index *index;
    const struct bucket *bucket; /* NULL once it has ended */
    ref_t ref;
};

struct prefetcher {
    const struct key *keys;
    const struct request *requests;
    size_t count;
    bool reads_relink;
    bool writes_relink;
    struct probe probes[BATCH_MAX];
};

/* For at most BATCH_MAX keys and their requests, which are NULL if all are reads. Then call
 * prefetch_ahead before each one runs. */
void prefetch_start(struct prefetcher *prefetcher, const struct store *store,
                    const struct key *keys, const struct request *requests, size_t count);
/* For a store with shared values, after prefetch_start: fetches those that the keys refer to. */
void prefetch_shared_values(struct prefetcher *prefetcher, const struct store *store);
void prefetch_ahead(struct prefetcher *prefetcher, size_t running);
