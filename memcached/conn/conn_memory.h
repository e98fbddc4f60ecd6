/*
 * Keeps the memory of all connections within connection_memory.
 *
 * Each connection has a reservation for what it holds between turns: leftover input, unsent replies
 * and the values they refer to, and the pages of an arriving value. Anything large is reserved
 * first, and waits in a queue if it does not fit. While memory is short, each worker drops its
 * connections that have moved no byte for a second, the longest stalled first. So a client that
 * keeps sending or reading may be delayed, but is never refused. What fits in a tenant's reserved
 * share of the quota never waits behind other tenants, and is not dropped for them.
 *
 * A connection may have to wait while it holds memory, such as the start of a long line. If such
 * connections held all of it, none could go on. So one of them at a time, in the whole server, has
 * an overdraft: its reservations succeed whatever the limit, until it has given the excess back.
 *
 * A connection that holds nothing between turns, as most do, writes nothing that threads share.
 */
#pragma once

#include <event2/event.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/queue.h>

#include "memcached/net/quota.h"

/* One for the server. */
struct conn_mem_pool {
    struct quota held;
    _Atomic int64_t wanted; /* by all the connections that wait */
    _Atomic int64_t wanted_by[TENANT_NONE + 1];
    atomic_bool has_overdraft; /* some worker has an `overdrawn` connection */
};

/* One connection's reservation. It starts zeroed. */
struct conn_mem {
    size_t held;
    size_t wanted;
    uint64_t progress_ns; /* when it last made progress */
    uint16_t tenant;      /* whose memory it is */
    bool server_blocked;  /* it waits for the server, and so is not stalled */
    TAILQ_ENTRY(conn_mem) active_link;
    TAILQ_ENTRY(conn_mem) waiter_link;
};

/* One worker's reservations. Only for that worker's thread. */
struct conn_mem_queue {
    struct conn_mem_pool *pool;
    /* The wait is over, and the reservation has grown by `bytes`. */
    void (*grant)(struct conn_mem *mem, size_t bytes);
    /* Closes a connection that has moved nothing for long, and calls conn_mem_release. False, with
     * nothing done, if it is only waiting for its turn. */
    bool (*drop)(struct conn_mem *mem);
    /* Asks a `server_blocked` connection to free what it can. It may release this reservation, but
     * no other. */
    void (*flush_early)(struct conn_mem *mem);

    TAILQ_HEAD(, conn_mem) active; /* those that hold memory, the longest stalled first */
    TAILQ_HEAD(, conn_mem) waiters;
    struct event *timer;
    struct conn_mem *overdrawn; /* the one with the overdraft, if it is this worker's */
    size_t repaid_at;           /* its overdraft ends when it holds no more than this */
};

/* How much a turn may use without a reservation. Memory that others wait for does not count. */
size_t conn_mem_spare(const struct conn_mem_pool *pool, unsigned tenant);

/* The first four fields must be set. False if out of memory. */
bool conn_mem_queue_init(struct conn_mem_queue *queue, struct event_base *events);
void conn_mem_queue_free(struct conn_mem_queue *queue);

/* Grows the reservation. False if that does not fit, or others are waiting ahead of it. */
bool conn_mem_reserve(struct conn_mem_queue *queue, struct conn_mem *mem, size_t bytes);
/* Joins the queue. `grant` is called when the bytes have been reserved. */
void conn_mem_wait(struct conn_mem_queue *queue, struct conn_mem *mem, size_t bytes);
/* Records what the connection holds after a turn, even if that exceeds the limit, and whether the
 * turn made progress. */
void conn_mem_update(struct conn_mem_queue *queue, struct conn_mem *mem, size_t held,
                     bool made_progress);
/* Moves the reservation to another tenant. It must not be waiting. */
void conn_mem_set_tenant(struct conn_mem_queue *queue, struct conn_mem *mem, uint16_t tenant);
void conn_mem_release(struct conn_mem_queue *queue, struct conn_mem *mem);
