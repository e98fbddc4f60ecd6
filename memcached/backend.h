/* The seam between connections and whatever keeps the values. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "memcached/request.h"

enum {
    BATCH_MAX = 32,
    /* In place of a tenant: all of them, as the admin listener sees the server. */
    WHOLE_SERVER = TENANTS_MAX,
};

/* Requests that arrived together, so that a backend can overlap their cache misses. */
struct batch {
    const struct request *requests;
    size_t count; /* at most BATCH_MAX */
    /* Called once for each request, in order. It may run under a lock of the backend's, so it must
     * neither block nor call the backend. */
    void (*answer)(struct batch *batch, size_t index, const struct result *result);
};

/* Receives statistics one at a time, to put them in a protocol's form. */
struct stat_sink {
    void (*put)(struct stat_sink *sink, const char *name, const char *value);
};

struct backend;

/* One worker's way into a backend. Only that worker's thread may use it. */
struct lane {
    struct backend *backend;
};

struct backend {
    struct page_pool *pages; /* where the chains of arriving values come from */

    /* NULL if out of memory. `worker` counts from 0. */
    struct lane *(*open_lane)(struct backend *backend, unsigned worker);
    void (*close_lane)(struct lane *lane);

    void (*execute)(struct lane *lane, struct batch *batch);
    /* Empties the tenant's keyspace, or all for WHOLE_SERVER: at once if `when` is 0 or less, else
     * at that time, which reads as a request's ttl. It replaces a flush that is still to come. */
    void (*flush)(struct lane *lane, unsigned tenant, int32_t when);
    /* Does a short stretch of background work, and returns the nanoseconds until the next. */
    uint64_t (*maintain)(struct lane *lane);

    /* Reports the backend's part of `stats GROUP`; "" is plain `stats`, where it gives bytes,
     * curr_items, total_items, limit_maxbytes, evictions, reclaimed, expired_unfetched,
     * evicted_unfetched, hash_* and slab*. "reset" starts its counts again. False for a group that
     * it does not have. */
    bool (*report)(struct lane *lane, unsigned tenant, const char *group, struct stat_sink *sink);
};
