/*
 * Keeps all transfers under way within connection_memory.
 *
 * Each connection has a claim on the server's allowance for what it holds between turns: leftover
 * input, unsent replies with their chains, and the chain of an arriving value. Anything large is
 * asked for first, and waits in line if it does not fit. While memory is short, each worker drops
 * its connections that have moved no byte for a second, the longest stalled first. So a client
 * that keeps sending or reading may be delayed, but is never refused. What fits in its tenant's own
 * part of the quota does not wait behind other tenants, and is not dropped for them.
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
    _Atomic int64_t wanted; /* by the claims that wait */
    _Atomic int64_t wanted_by[TENANT_NONE + 1];
};

/* One for each connection. All zero holds nothing. */
struct conn_mem {
    size_t held;
    size_t wanted;
    uint64_t moved_ns;
    uint16_t tenant;     /* whose memory it is */
    bool server_blocked; /* it is the server that keeps it from moving */
    TAILQ_ENTRY(conn_mem) active_link;
    TAILQ_ENTRY(conn_mem) waiter_link;
};

/* One for each worker, and only for its thread. */
struct conn_mem_queue {
    struct conn_mem_pool *pool;
    /* The wait is over, and the claim now holds `bytes` more. */
    void (*grant)(struct conn_mem *mem, size_t bytes);
    /* Must release the claim. */
    void (*drop)(struct conn_mem *mem);
    /* An excused claim is to give up what it can. It may be released, but no other. */
    void (*flush_early)(struct conn_mem *mem);

    TAILQ_HEAD(, conn_mem) active; /* the longest stalled first */
    TAILQ_HEAD(, conn_mem) waiters;
    struct event *timer;
};

/* What a turn may use without asking: nothing that others wait for. */
size_t conn_mem_spare(const struct conn_mem_pool *pool, unsigned tenant);

/* The first four fields must be set. False if out of memory. */
bool conn_mem_queue_init(struct conn_mem_queue *queue, struct event_base *events);
void conn_mem_queue_free(struct conn_mem_queue *queue);

/* Adds to what the claim holds, if that fits and it is not another's turn. */
bool conn_mem_reserve(struct conn_mem_queue *queue, struct conn_mem *mem, size_t bytes);
/* Gets in line for a grant. */
void conn_mem_wait(struct conn_mem_queue *queue, struct conn_mem *mem, size_t bytes);
/* States what the claim holds after a turn, fit or not, and whether bytes moved in that turn. */
void conn_mem_update(struct conn_mem_queue *queue, struct conn_mem *mem, size_t held, bool moved);
/* Makes it that tenant's, with what it holds. It must not be waiting. */
void conn_mem_set_tenant(struct conn_mem_queue *queue, struct conn_mem *mem, uint16_t tenant);
void conn_mem_release(struct conn_mem_queue *queue, struct conn_mem *mem);
