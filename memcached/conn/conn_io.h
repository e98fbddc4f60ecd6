/* The part of a connection that moves bytes. It leaves events and lifetime to connection.c. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "memcached/conn/conn_write.h"

/* What has to happen before the next turn. */
enum awaited {
    AWAIT_READABLE,
    AWAIT_WRITABLE, /* also how a connection with more to do lets the others go first */
    AWAIT_MEMORY,   /* what its session wants */
    AWAIT_TIME,     /* `throttled_until_ns` */
    AWAIT_ANSWERS,  /* to its session's docket */
    AWAIT_BELL,     /* the worker's */
    AWAIT_BELL_OR_READABLE,
    AWAIT_NOTHING, /* it is over */
};

/* Lets a new stream in, or starts on its handshake. */
enum awaited turn_greet(struct connections *connections, struct stream *stream);
/* Whether its next turn will start with an ordinary read of a plain socket, into an empty input. */
bool turn_is_routine(const struct connections *connections, const struct stream *stream);
enum awaited turn_take(struct connections *connections, struct stream *stream);
/* Frees all that the stream holds, and closes its transport. */
void turn_end_stream(struct connections *connections, struct stream *stream);
