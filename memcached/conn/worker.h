/*
 * One worker's connections, and the buffers that they borrow for a turn. Only the worker's own
 * thread may use it. That thread is in memcached/server/worker_thread.c.
 */
#pragma once

#include <event2/event.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/queue.h>

#include "memcached/conn/conn.h"

/* What all the threads of a server share. */
struct server_shared {
    const struct settings *settings;
    struct backend *backend;
    struct stats *stats;
    struct main_jobs *main_jobs;
    struct conn_mem_pool mem_pool;
    bool has_several_tenants; /* so turns go through each worker's scheduler */
    atomic_size_t conn_count; /* raised by the main thread on accept, lowered by conn_close */
};

struct worker {
    struct server_shared *shared;
    unsigned id; /* from 0 */
    struct event_base *events;
    uint64_t polled_ns; /* when this pass of the event loop found a connection ready; 0 till then */
    struct event *timeout_scan;
    uint64_t timeout_scan_seconds; /* its period; 0 while it is off */
    struct io_batch *io_batch;     /* NULL without io_uring */
    struct conn_mem_queue mem_queue;
    LIST_HEAD(, conn) conns;          /* the newest first */
    LIST_HEAD(, conn) stream_waiters; /* those waiting for `dispatcher.notify` */
    struct dispatcher dispatcher;
    struct scheduler scheduler;
    char read_buffer[INPUT_BUFFER_BYTES];
};

/* Takes a zeroed struct. False if out of memory. The caller owes worker_free either way. */
bool worker_init(struct worker *worker, struct server_shared *shared, unsigned id,
                 struct event_base *events, struct backend_ctx *ctx);
/* Closes its connections too. */
void worker_free(struct worker *worker);

/* After a reload: gives each connection its new role or closes it, and applies the time-outs. */
void worker_recheck_conns(struct worker *worker);
/* Reports `stats conns` for one tenant's connections, or for all with TENANT_ALL. */
void worker_report_conns(const struct worker *worker, unsigned tenant, struct stat_sink *sink);

/* Adds each connection that has not finished its handshake or login to its listener's
 * `unauth_count`. No other worker may be doing the same. */
void worker_count_unauth(const struct worker *worker);
/* Closes the older half of such connections on one listener. */
void worker_shed_unauth(struct worker *worker, const struct listener_acl *acl);
