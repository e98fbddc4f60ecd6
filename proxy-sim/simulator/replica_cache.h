/* One simulated replica: the server's own lists, an ideal LFU, or an ideal TTL cache. */
#pragma once

#include "patches/scenario/scenario.h"
#include "proxy-sim/simulator/ideal_lfu.h"
#include "proxy-sim/simulator/local_cache.h"

struct replica_request {
    struct sim_access access;
    uint64_t object; /* its number, from 1 */
    double time;     /* in requests */
    size_t phase;
};

struct replica_cache {
    const struct replica *replica;
    enum charge_unit charge;
    struct backend_ctx *ctx; /* NULL for an ideal cache */
    struct ideal_lfu lfu;
    struct object_table expiries;   /* of a TTL cache */
    double timers[FLOW_PHASES_MAX]; /* a TTL cache's time to live, in each phase */
    bool is_out_of_memory;
};

/* The caller sets a TTL cache's timers. Close it after a failure too. */
bool replica_cache_open(struct replica_cache *cache, const struct scenario *scenario,
                        const struct replica *replica, bool server_lfu, struct error *error);
void replica_cache_close(struct replica_cache *cache);

/* Both return whether the cache had the object. An update also refreshes or inserts it. */
bool replica_cache_peek(const struct replica_cache *cache, const struct replica_request *request);
bool replica_cache_update(struct replica_cache *cache, const struct replica_request *request);
