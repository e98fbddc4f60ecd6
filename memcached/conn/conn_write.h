/* What a connection keeps between turns, and the sending of its replies. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "memcached/conn/conn.h"

enum {
    STREAM_VECTORS_MAX = 256
};

/* What a convoy lends a stream for one turn. */
struct io_slot {
    struct span received; /* stands in for the turn's first read, unless it is empty */
    bool is_filled;       /* there was no room for more */
    char *replies;        /* what is left here, the convoy sends */
    size_t reply_room;
    size_t reply_length;
};

struct stream {
    struct transport transport;
    struct session session;
    struct conn_auth auth;
    struct conn_mem mem;
    struct input input;
    struct output *pending_out;  /* what the socket would not take; nothing is read until it has */
    struct io_slot *io_slot;     /* NULL outside a convoy */
    enum parse_status step;      /* where parsing stopped */
    uint64_t throttled_until_ns; /* nothing is sent or read before; 0 if there is no hold */
    bool flush_early;            /* memory is short, so the backlog may leave during the hold */
    bool stream_idle;            /* its feed is */
    bool moved;                  /* bytes, in this turn */
};

/* Both send what the socket takes, and return false if the connection has ended. The first keeps
 * the rest as the backlog, and leaves `output` empty whatever happens. */
bool stream_send_replies(struct stream *stream, struct output *output);
bool stream_send_backlog(struct stream *stream);
void stream_free_backlog(struct stream *stream);

/* Makes what a convoy has read for the stream its input. False if there is nothing. */
bool stream_take_from_convoy(struct stream *stream, bool *filled);
/* After a convoy has tried to send. False if the stream is owed a turn, for what was left. */
bool stream_note_sent(struct stream *stream, struct span replies, size_t sent);

/* Counts and logs a failed allocation. Returns false, as the connection must end. */
bool stream_lacks_memory(struct stream *stream);
size_t stream_vector_bytes(const struct iovec *vectors, size_t count);
/* It has received a part of a request. */
bool stream_is_amid_request(const struct stream *stream);
/* The nearest of the states that memcached shows in `stats conns`. */
const char *stream_state_name(const struct stream *stream);
