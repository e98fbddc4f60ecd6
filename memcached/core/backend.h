/* The seam between connections and whatever keeps the values. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "base/error.h"
#include "memcached/core/request.h"

enum {
    BATCH_MAX = 32,
    /* In place of a tenant: all of them, as the admin listener sees the server. */
    TENANT_ALL = TENANTS_MAX,
    /* The one class that every item is shown in. The real ones are too many for tools that know
     * memcached's, and mean nothing to them. */
    LISTED_SIZE_CLASS = 1,
};

/* Requests that arrived together, so that a backend can overlap their cache misses. */
struct batch {
    const struct request *requests;
    size_t count; /* at most BATCH_MAX */
    /* Called once for each request, in order. It may run under a lock of the backend's, so it must
     * neither block nor call the backend. */
    void (*on_result)(struct batch *batch, size_t index, const struct result *result);
    /* The backend raises it to how long the connection is to wait before it sends these replies
     * or reads on. */
    uint64_t throttle_ns;
};

/* The same for a backend that answers late. It and its requests stay as they are until `on_done`.
 * All three functions are called from the lane's events, and only `on_done` may call the backend.
 */
struct async_batch {
    const struct request *requests;
    size_t count;
    uint64_t client; /* tells the connection from the worker's others */
    /* Called before a request that may bring a value of this length. If there is no room for it,
     * the batch ends before that request. */
    bool (*reserve)(struct async_batch *batch, uint32_t length);
    /* Called for each request, in order. The result has no chain. */
    void (*on_result)(struct async_batch *batch, const struct result *result);
    void (*on_done)(struct async_batch *batch);
};

/* An item, as a listing or an eviction shows it. Valid only during the call that it is passed to.
 */
struct item_info {
    struct span key;
    unsigned tenant; /* that lists it, or else one of its keyspace */
    unsigned size_class;
    const struct result *item; /* as OP_DEBUG gives it */
};

/* Sees items under the same rules as a batch's answer. */
struct item_visitor {
    void (*visit)(struct item_visitor *visitor, const struct item_info *item_info);
};

/* Receives statistics one at a time, to put them in a protocol's form. */
struct stat_sink {
    void (*put)(struct stat_sink *sink, const char *name, const char *value);
};

enum metric_type {
    METRIC_COUNTER,
    METRIC_GAUGE,
    METRIC_HISTOGRAM,
};

struct sample {
    const char *suffix; /* of a histogram's: "_bucket", "_sum" or "_count"; else NULL */
    const char *label;  /* its one label's name, or NULL */
    const char *label_value;
    uint64_t value;
};

/* Receives each metric, and then its samples. A name has no prefix, and a counter's no "_total". */
struct metric_sink {
    void (*begin)(struct metric_sink *sink, const char *name, enum metric_type type,
                  const char *help);
    void (*put)(struct metric_sink *sink, struct sample sample);
};

struct backend;
struct event_base;

/* One worker's way into a backend. Only that worker's thread may use it. */
struct backend_ctx {
    struct backend *backend;
};

struct backend {
    struct page_pool *pages;  /* where the chains of arriving values come from */
    unsigned ctx_descriptors; /* the files that each lane may have open */
    /* While it is set, it sees every eviction, on the thread that evicts. */
    _Atomic(struct item_visitor *) eviction_visitor;

    /* NULL if out of memory. `worker` counts from 0. */
    struct backend_ctx *(*ctx_open)(struct backend *backend, unsigned worker);
    void (*ctx_close)(struct backend_ctx *ctx);

    /* A backend has either `execute`, or the two after it. */
    void (*execute)(struct backend_ctx *ctx, struct batch *batch);
    /* Gives a new lane its worker's events, which outlast it. Both are false if out of memory. */
    bool (*attach)(struct backend_ctx *ctx, struct event_base *events);
    bool (*submit)(struct backend_ctx *ctx, struct async_batch *batch);

    /* Empties the tenant's keyspace, or all for TENANT_ALL: at once if `when` is 0 or less, else
     * at that time, which reads as a request's ttl. It replaces a flush that is still to come. */
    void (*flush)(struct backend_ctx *ctx, unsigned tenant, int32_t when);
    /* Does a short stretch of background work, and returns the nanoseconds until the next. */
    uint64_t (*maintain)(struct backend_ctx *ctx);
    /* Shows the next few thousand live items of the tenant's keyspace, or of all for TENANT_ALL,
     * and moves `*cursor`, which starts at 0. False after the last. NULL if it keeps no keys. */
    bool (*scan)(struct backend_ctx *ctx, unsigned tenant, uint64_t *cursor,
                 struct item_visitor *visitor);
    /* cache_memlimit. False, with the reason, if nothing changed. NULL if it has no such limit. */
    bool (*set_memory)(struct backend_ctx *ctx, uint64_t bytes, struct error *error);

    /* Reports the backend's part of `stats GROUP`; "" is plain `stats`, where it gives bytes,
     * curr_items, total_items, limit_maxbytes, evictions, reclaimed, expired_unfetched,
     * evicted_unfetched, hash_* and slab*. "reset" starts its counts again. False for a group that
     * it does not have. */
    bool (*stats)(struct backend_ctx *ctx, unsigned tenant, const char *group,
                  struct stat_sink *sink);
    /* The whole server's metrics. Their counters ignore `stats reset`. */
    void (*metrics)(struct backend_ctx *ctx, struct metric_sink *sink);
};
