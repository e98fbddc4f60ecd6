/* A client's connection, served in turns: one read, the requests in it, one write. */
#pragma once

#include <event2/event.h>
#include <stdbool.h>
#include <sys/queue.h>

#include "memcached/conn/input.h"
#include "memcached/conn/server_shared.h"
#include "memcached/protocol/dispatch.h"

/* One worker's connections, and what they borrow for their turns. Only for that worker's thread. */
struct worker {
    struct server_shared *shared;
    unsigned id;
    struct event_base *events;
    struct event *timeout_scan;
    uint64_t timeout_scan_seconds; /* between its rounds; 0 while it makes none */
    struct io_batch *io_batch;     /* NULL without io_uring */
    struct conn_mem_queue mem_queue;
    LIST_HEAD(, conn) open;
    LIST_HEAD(, conn) stream_waiters; /* that await the bell */
    struct dispatcher dispatcher;
    char buffer[INPUT_BUFFER_BYTES];
};

/* Takes a zeroed struct. False if out of memory; it must be closed either way. */
bool worker_init(struct worker *worker, struct server_shared *shared, unsigned id,
                 struct event_base *events, struct backend_ctx *ctx);
void worker_free(struct worker *worker);

/* Takes over the socket, even if it can only close it. */
void conn_new(struct worker *worker, const struct new_conn *new_conn);
/* Describes those of the tenant, or all for TENANT_ALL. */
void worker_report_conns(const struct worker *worker, unsigned tenant, struct stat_sink *sink);
/* After a change of settings or doors: gives each its new role, or closes it. */
void worker_recheck_conns(struct worker *worker);

/* A stranger has yet to finish its handshake or its login. The first adds them to their doors'
 * counts, while no other worker does. The second closes the older half of those at one door. */
void worker_count_unauth(const struct worker *worker);
void worker_shed_unauth(struct worker *worker, const struct listener_acl *acl);
