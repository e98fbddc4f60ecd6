/* A connection's reads and writes, for its state machine in conn.c. Unless its comment says
 * otherwise, a function returns false if the connection must close. */
#pragma once

#include "memcached/conn/worker.h"

enum {
    /* Enough for a command line. A read is kept this short when memory is low, or when a large
     * value probably follows, which is better read straight into its pages. */
    SHORT_READ_BYTES = 2048,
};

static inline size_t conn_spare_bytes(const struct conn *conn)
{
    return conn_mem_spare(&conn->worker->shared->mem_pool, conn->mem.tenant);
}

static inline bool conn_mem_is_low(const struct conn *conn)
{
    return conn_spare_bytes(conn) < conn->worker->shared->settings->item_max;
}

static inline bool conn_in_slice(const struct conn *conn)
{
    return conn->worker->scheduler.deadline_ns > 0;
}

/* Counts and logs a failed allocation. Returns false, since the connection must close. */
bool conn_out_of_memory(struct conn *conn);

/* The time of earlier requests runs on while they wait for a turn, a throttle or a replica. The
 * clock is read once for each poll, so a connection's time includes the turns before its own. */
void conn_start_timing(struct conn *conn);

/* One read: first into the unfilled pages of a large value, if one is arriving, and then into the
 * input. `*filled` is set if the read used all the room that it had. */
bool conn_read(struct conn *conn, bool *filled);
/* Takes what an I/O batch has read as the input, in place of conn_read. False if there is none. */
bool conn_take_batched_read(struct conn *conn, bool *filled);

/* Sends as much as the socket takes, or as fits in the scheduler's slice. */
bool conn_write(struct conn *conn, struct output *output);
/* Sends new replies, unless the backend has throttled them, and keeps what is unsent as
 * `pending_out`. `output` is left empty whatever happens. */
bool conn_send_replies(struct conn *conn, struct output *output);
void conn_free_pending(struct conn *conn);
