/*
 * Batched socket I/O through io_uring. Connections that become readable together share two system
 * calls: one reads for them all, each has its turn, and one writes all the replies. These calls are
 * most of the cost of a small request.
 *
 * A batch handles no errors. Whatever it fails to read or write is left to an ordinary turn, which
 * then meets the error or the full socket itself.
 */
#pragma once

#include <event2/event.h>

#include "memcached/conn/conn.h"

/* The buffers that a batch lends to a connection for one turn. */
struct io_slot {
    struct span received; /* replaces the turn's first read, unless it is empty */
    bool is_filled;       /* the read used all the room that it had */
    char *replies;        /* the batch sends what the turn leaves here */
    size_t reply_room;
    size_t reply_length;
};

/* Only for its worker's thread. */
struct io_batch;

/* NULL if io_uring is not available. */
struct io_batch *io_batch_create(struct event_base *events);
/* Takes NULL too. */
void io_batch_destroy(struct io_batch *batch);

/* Gives a readable connection its turn before the event loop next waits. conn_can_batch must be
 * true of it. */
void io_batch_add(struct io_batch *batch, struct conn *conn);
/* Gives the connections that were added their turns now. */
void io_batch_flush(struct io_batch *batch);
/* Must be called before a connection is freed, whether or not it was added. */
void io_batch_remove(struct io_batch *batch, const struct conn *conn);
