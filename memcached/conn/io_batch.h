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
struct convoy;

/* `serve` gives a stream a turn. NULL if io_uring cannot be had. */
struct convoy *convoy_open(struct event_base *events, void (*serve)(struct stream *stream));
void convoy_close(struct convoy *convoy);

/* Serves a readable stream, for which turn_is_routine holds, before the event loop next waits. */
void convoy_join(struct convoy *convoy, struct stream *stream);
/* Due before a stream ends, whether or not it has joined. */
void convoy_leave(struct convoy *convoy, const struct stream *stream);
