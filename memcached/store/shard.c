#include "memcached/store/shard.h"

#include "base/clock.h"

enum {
    /* A lock is seldom held for this long, and going to sleep and being woken take no less. */
    SPIN_NS = 20 * 1000,
};

void shard_await_lock(struct shard *shard)
{
    for (const uint64_t until_ns = clock_now_ns() + SPIN_NS; clock_now_ns() < until_ns;)
        if (pthread_mutex_trylock(&shard->lock) == 0)
            return;
    pthread_mutex_lock(&shard->lock);
}
