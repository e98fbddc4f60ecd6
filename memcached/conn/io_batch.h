/*
 * Connections that become readable together share their system calls: one reads for them all, each
 * takes its turn, and one writes all the replies. A small request costs little but these calls.
 *
 * A convoy only ever saves work. Whatever it fails to read or write, an ordinary turn then does,
 * and meets the error or the full socket in the ordinary way.
 */
#pragma once

#include <event2/event.h>

#include "memcached/conn/conn_write.h"

/* Only for its worker's thread. */
struct io_batch;

/* `serve` gives a stream a turn. NULL if io_uring cannot be had. */
struct io_batch *io_batch_create(struct event_base *events, void (*serve)(struct stream *stream));
void io_batch_destroy(struct io_batch *io_batch);

/* Serves a readable stream, for which conn_can_batch holds, before the event loop next waits. */
void io_batch_add(struct io_batch *io_batch, struct stream *stream);
/* Due before a stream ends, whether or not it has joined. */
void io_batch_remove(struct io_batch *io_batch, const struct stream *stream);
