/* `stats keys`: each tenant's hottest and largest keys of late, in a fixed amount of memory. */
#pragma once

#include <pthread.h>
#include <stdint.h>

#include "base/random.h"
#include "memcached/core/backend.h"

enum {
    TOP_KEYS = 8,
    TALLY_SETS = 64,
    TALLY_WAYS = 4,
};

struct ranked_key {
    uint32_t current, previous; /* its requests, or its value's length, in the last two windows */
    uint8_t length;
    char bytes[KEY_MAX_BYTES];
};

struct ranking {
    uint64_t window; /* the time divided by the length of a window */
    struct ranked_key keys[TOP_KEYS];
};

/* The requests in this window for a key that may not be ranked yet. */
struct tally {
    uint32_t fingerprint, count;
};

/* One tenant's. A zeroed one is empty and unlocked, so those never used take no memory. */
struct top_keys {
    pthread_mutex_t lock;
    struct ranking hottest, largest;
    struct tally tallies[TALLY_SETS][TALLY_WAYS];
};

/* Chooses the requests that one worker shows to one tenant's top_keys. It starts zeroed, but for
 * `top_keys`, and only that worker may use it. */
struct key_sampler {
    uint32_t skip;        /* the requests to pass over before the next sample */
    uint32_t large_floor; /* only a longer value may be among the largest */
    uint32_t gap;         /* the mean of `skip`; a sample stands for one request more than that */
    uint32_t large_count; /* the values that have passed the floor since the last tick */
    uint64_t current, previous; /* about the requests since the last tick, and before it */
    struct random random;
    struct top_keys *top_keys;
};

/* Call it for the request at which `skip` has run out. It never waits, so it may run under a
 * backend's lock. `top_keys` is that of the request's tenant, which on a listener shared by prefix
 * need not be the sampler's. */
void key_sampler_take(struct key_sampler *sampler, struct top_keys *top_keys,
                      const struct request *request, const struct result *result);
/* Call it for a stored value that is longer than `large_floor`. */
void key_sampler_note_large(struct key_sampler *sampler, const struct request *write);
/* Call it every SAMPLER_TICK_NS, so that a tenant that has gone quiet is sampled more often. */
void key_sampler_tick(struct key_sampler *sampler);
#define SAMPLER_TICK_NS UINT64_C(2000000000)

/* Puts hot:RANK:key and hot:RANK:rate, and then large:RANK:key and large:RANK:bytes. */
void top_keys_report(struct top_keys *top_keys, struct stat_sink *sink);
