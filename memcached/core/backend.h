/* The interface between the protocols and whatever keeps the values: the cache or the router. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "base/error.h"
#include "memcached/core/request.h"

enum {
    BATCH_MAX = 32,
    /* In place of a tenant: all of them, as the admin listener sees the server. */
    TENANT_ALL = TENANTS_MAX,
    /* In place of a tenant: none, as for a connection that has not authenticated. It has the same
     * value, so a table indexed by tenant needs only one extra row. */
    TENANT_NONE = TENANT_ALL,
    /* The slab class that every item is reported in. The real classes are too many for tools
     * written for memcached, and mean nothing to them. */
    LISTED_SIZE_CLASS = 1,
};

/* Requests that arrived together, so that a backend can overlap their cache misses. */
struct batch {
    const struct request *requests;
    size_t count; /* at most BATCH_MAX */
    /* Called once for each request, in order. It may run under a lock of the backend's, so it must
     * neither block nor call the backend. */
    void (*on_result)(struct batch *batch, size_t index, const struct result *result);
    /* A backend that limits the rate raises this. The connection then waits that long before it
     * sends these replies or reads on. */
    uint64_t throttle_ns;
};

/* A batch for an asynchronous backend. It and its requests must not change until `on_done`. The
 * three callbacks run in the worker's event loop, and only `on_done` may call the backend. */
struct async_batch {
    const struct request *requests;
    size_t count;
    uint64_t client;      /* identifies the connection among the worker's */
    uint64_t throttle_ns; /* as a batch's */
    /* Reserves memory for a reply with a value of this length. If it returns false, the batch ends
     * before the request that would bring the value. */
    bool (*reserve)(struct async_batch *batch, uint32_t length);
    /* Called for each request, in order. */
    void (*on_result)(struct async_batch *batch, const struct result *result);
    void (*on_done)(struct async_batch *batch);
};

/* An item that is scanned or evicted. Valid only during the call that it is passed to. */
struct item_info {
    struct span key;
    unsigned tenant; /* one whose list has the item, or else one that uses its keyspace */
    unsigned size_class;
    const struct result *item; /* as OP_DEBUG gives it */
};

/* `visit` may run under a backend's lock, so it must neither block nor call the backend. */
struct item_visitor {
    void (*visit)(struct item_visitor *visitor, const struct item_info *item_info);
};

/* Receives statistics one at a time, and formats them for a protocol. */
struct stat_sink {
    void (*put)(struct stat_sink *sink, const char *name, const char *value);
};

enum metric_type {
    METRIC_COUNTER,
    METRIC_GAUGE,
    METRIC_RATIO, /* a gauge whose samples are in millionths */
    METRIC_HISTOGRAM,
};

struct sample {
    const char *suffix; /* of a histogram's: "_bucket", "_sum" or "_count"; else NULL */
    const char *label;  /* its label's name, or NULL */
    const char *label_value;
    uint64_t value;
};

/* Receives each metric, and then its samples. A name has no prefix, and a counter's no "_total". */
struct metric_sink {
    void (*begin)(struct metric_sink *sink, const char *name, enum metric_type type,
                  const char *help);
    void (*put)(struct metric_sink *sink, struct sample sample);
    /* The same with a second label, whose value needs no escaping. */
    void (*put_with)(struct metric_sink *sink, struct sample sample, const char *label,
                     const char *value);
};

struct backend;
struct event_base;
struct notify;
struct serve_times;

/* A backend's context for one worker. Only that worker's thread may use it. */
struct backend_ctx {
    struct backend *backend;
};

enum job_status {
    JOB_MORE,
    JOB_WAITING, /* the job's notify is signalled when it can go on */
    JOB_DONE,
    JOB_FAILED, /* for lack of memory */
};

/* A report that takes many short steps. All of them, and `close`, are for one worker. */
struct backend_job {
    enum job_status (*step)(struct backend_job *job, struct backend_ctx *ctx,
                            struct stat_sink *sink);
    void (*close)(struct backend_job *job);
};

struct backend {
    bool is_async;            /* it has `attach` and `submit`, in place of `execute` */
    bool expands_values;      /* a read may make its value, which takes time and new pages */
    struct page_pool *pages;  /* for the chains that large values are received into */
    unsigned ctx_descriptors; /* the most file descriptors that one context has open */
    /* While it is set, it sees every eviction, on the thread that evicts. */
    _Atomic(struct item_visitor *) eviction_visitor;
    const struct serve_times *serve_times; /* the server's, for `stats tenant`; NULL without one */

    /* NULL if out of memory. `worker` counts from 0. */
    struct backend_ctx *(*ctx_open)(struct backend *backend, unsigned worker);
    void (*ctx_close)(struct backend_ctx *ctx);

    /* Synchronous: every result has been given when it returns. */
    void (*execute)(struct backend_ctx *ctx, struct batch *batch);
    /* Optional: starts to load what these requests will need. They may never be made. */
    void (*prefetch)(struct backend_ctx *ctx, const struct request *requests, size_t count);
    /* Asynchronous: gives a new context its worker's event loop, which outlives it. False if out of
     * memory. */
    bool (*attach)(struct backend_ctx *ctx, struct event_base *events);
    /* Asynchronous: starts the batch. False if out of memory. */
    bool (*submit)(struct backend_ctx *ctx, struct async_batch *batch);
    /* Asynchronous: called on a stopping worker's thread. It starts no more requests, and says
     * whether the event loop should run on for those that have started. NULL if they need not end.
     */
    bool (*is_draining)(struct backend_ctx *ctx);

    /* Empties the tenant's keyspace, or all for TENANT_ALL: at once if `when` is 0 or less, else
     * at that time, given like a request's ttl. It replaces any delayed flush still pending. */
    void (*flush)(struct backend_ctx *ctx, unsigned tenant, int32_t when);
    /* Does a short stretch of background work, and returns the nanoseconds until the next. */
    uint64_t (*maintain)(struct backend_ctx *ctx);
    /* Visits the next few thousand live items of the tenant's keyspace, or of all for TENANT_ALL,
     * and advances `*cursor`, which starts at 0. False after the last. NULL if it keeps no keys. */
    bool (*scan)(struct backend_ctx *ctx, unsigned tenant, uint64_t *cursor,
                 struct item_visitor *visitor);
    /* cache_memlimit. False, with the reason, if nothing changed. NULL if it has no such limit. */
    bool (*set_memory)(struct backend_ctx *ctx, uint64_t bytes, struct error *error);

    /* Reports the backend's part of `stats GROUP`; "" is plain `stats`, where it gives bytes,
     * curr_items, total_items, limit_maxbytes, evictions, reclaimed, expired_unfetched,
     * evicted_unfetched, hash_* and slab*. "reset" zeroes its counters. False for a group that
     * it does not have. */
    bool (*stats)(struct backend_ctx *ctx, unsigned tenant, const char *group,
                  struct stat_sink *sink);
    /* The number of the tenant with that name, or TENANT_NONE. NULL if it has no tenants. */
    unsigned (*find_tenant)(struct backend_ctx *ctx, struct span name);
    /* Begins `stats savings`, or is NULL with the reason. NULL if it keeps no values. */
    struct backend_job *(*estimate_savings)(struct backend_ctx *ctx, struct notify *notify,
                                            struct error *error);
    /* The whole server's metrics. Their counters ignore `stats reset`. */
    void (*metrics)(struct backend_ctx *ctx, struct metric_sink *sink);
};
