/* The part of a connection that moves bytes. It leaves events and lifetime to connection.c. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "memcached/conn/conn_write.h"

/* What has to happen before the next turn. */
enum conn_wait {
    WAIT_READABLE,
    WAIT_WRITABLE, /* also how a connection with more to do lets the others go first */
    WAIT_MEMORY,   /* what its session wants */
    WAIT_TIME,     /* `throttled_until_ns` */
    WAIT_RESULTS,  /* to its session's docket */
    WAIT_NOTIFY,   /* the worker's */
    WAIT_NOTIFY_OR_READABLE,
    WAIT_NOTHING, /* it is over */
};

/* Lets a new stream in, or starts on its handshake. */
enum conn_wait conn_handshake(struct worker *worker, struct stream *stream);
/* Whether its next turn will start with an ordinary read of a plain socket, into an empty input. */
bool conn_can_batch(const struct worker *worker, const struct stream *stream);
enum conn_wait conn_process(struct worker *worker, struct stream *stream);
/* Frees all that the stream holds, and closes its transport. */
void turn_end_stream(struct worker *worker, struct stream *stream);
