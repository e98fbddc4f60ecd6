/*
 * A client's connection. It belongs to one worker, and only that worker's thread may touch it.
 *
 * A connection is served in turns. A turn is one call of conn_process, and is usually one read, the
 * requests in it, and one write. Buffers are borrowed from the worker for the turn, so an idle
 * connection holds nothing but this struct.
 */
#pragma once

#include <event2/event_struct.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/queue.h>

#include "memcached/auth/acl.h"
#include "memcached/conn/conn_memory.h"
#include "memcached/conn/input.h"
#include "memcached/conn/scheduler.h"
#include "memcached/net/transport.h"
#include "memcached/protocol/dispatch.h"

struct io_slot;
struct worker;

/* What a connection waits for before its next turn. */
enum conn_wait {
    WAIT_READABLE,
    WAIT_WRITABLE, /* also how a connection with more to do yields to the others */
    WAIT_MEMORY,   /* a grant of `session.wanted` bytes of connection memory */
    WAIT_TIME,     /* `throttled_until_ns` */
    WAIT_RESULTS,  /* an asynchronous backend's */
    WAIT_NOTIFY,   /* the worker's wake-up, which says that a streamed reply may have more */
    WAIT_NOTIFY_OR_READABLE,
    WAIT_TURN,    /* only the scheduler; most queued connections keep their earlier wait */
    WAIT_NOTHING, /* as the result of a turn: close the connection */
};

struct conn {
    struct worker *worker;
    struct event event; /* the socket's, or a timer during WAIT_TIME */
    enum conn_wait wait;

    struct transport transport;
    struct session session; /* the protocol's state */
    struct conn_auth auth;
    struct conn_mem mem;
    struct sched_entry sched;

    struct input input;
    enum parse_status parse_status; /* why the parser last stopped */
    struct output *pending_out;     /* unsent replies, or NULL. Nothing is read until they go */
    struct io_slot *io_slot;        /* set only during a turn in an I/O batch */

    uint64_t throttled_until_ns; /* nothing is sent or read before then; 0 if not throttled */
    bool flush_early;            /* memory is short, so send `pending_out` despite the throttle */
    bool stream_idle;            /* its streamed reply has nothing to send yet */
    bool made_progress;          /* in this turn: bytes moved, or a throttle ended */
    uint64_t ready_ns;           /* when a poll found the requests that are being served */

    /* For the time-outs, by clock_coarse_ns. */
    uint64_t opened_ns;
    uint64_t active_ns;        /* its last turn */
    uint64_t send_queue_ns;    /* when the time-out scan last found it waiting to write */
    uint32_t send_queue_bytes; /* unsent in the kernel at that time */

    LIST_ENTRY(conn) link;        /* in `worker->conns` */
    LIST_ENTRY(conn) stream_link; /* in `worker->stream_waiters` */
};

/* An accepted socket on its way from the main thread to a worker. */
struct new_conn {
    struct transport transport;
    struct listener_acl *acl;
    uint16_t port; /* the listener's */
};

/* Takes over the socket, and closes it on failure. */
void conn_new(struct worker *worker, const struct new_conn *new_conn);
/* Closes the socket and frees the connection. */
void conn_close(struct conn *conn);

/* Asks for a turn. With one tenant it runs at once, and so may close the connection. */
void conn_wake(struct conn *conn);
/* Runs a turn now, or adds the connection to the I/O batch. It may close the connection. */
void conn_start_turn(struct conn *conn);
/* Runs one turn of the state machine. It may close the connection. */
void conn_process(struct conn *conn);

/* Lets a throttled connection send its pending replies at once, to free their memory. It may close
 * the connection. */
void conn_flush_early(struct conn *conn);
/* Records that an I/O batch has sent the first `sent` bytes of `replies`, at `now_ns`. It may run a
 * turn, and so may close the connection. */
void conn_batch_sent(struct conn *conn, struct span replies, size_t sent, uint64_t now_ns);
/* Whether it could go on if the worker gave it a turn. It may make a system call. */
bool conn_is_runnable(const struct conn *conn);
/* Whether it has received part of a request. */
bool conn_is_mid_request(const struct conn *conn);
