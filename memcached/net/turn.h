/* The part of a connection that moves bytes. It leaves events and lifetime to connection.c. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "memcached/net/connection.h"

/* What has to happen before the next turn. */
enum awaited {
    AWAIT_READABLE,
    AWAIT_WRITABLE, /* also how a connection with more to do lets the others go first */
    AWAIT_MEMORY,   /* what its session wants */
    AWAIT_TIME,     /* `held_until_ns` */
    AWAIT_ANSWERS,  /* to its session's docket */
    AWAIT_BELL,     /* the worker's */
    AWAIT_BELL_OR_READABLE,
    AWAIT_NOTHING, /* it is over */
};

struct stream {
    struct transport transport;
    struct session session;
    struct visit visit;
    struct claim claim;
    struct input input;
    struct output *backlog; /* what the socket would not take; nothing is read until it has */
    enum step step;         /* where parsing stopped */
    uint64_t held_until_ns; /* nothing is sent or read before; 0 if there is no hold */
    bool is_hurried;        /* memory is short, so the backlog may leave during the hold */
    bool is_dry;            /* its feed is */
    bool moved;             /* bytes, in this turn */
};

/* Lets a new stream in, or starts on its handshake. */
enum awaited turn_greet(struct connections *connections, struct stream *stream);
enum awaited turn_take(struct connections *connections, struct stream *stream);
/* Frees all that the stream holds, and closes its transport. */
void turn_end_stream(struct connections *connections, struct stream *stream);
/* The nearest of the states that memcached shows in `stats conns`. */
const char *turn_state_name(const struct stream *stream);
