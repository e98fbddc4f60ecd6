/* The part of a link that moves bytes. It leaves the link's state and timers to link.c, so that it
 * can be fuzzed with no socket or event loop. */
#pragma once

#include "patches/router/link/link.h"

enum {
    /* A deadline allows for moving the values before it at 20 MB a second. */
    NS_PER_VALUE_BYTE = 50
};

/* False if out of memory. */
bool link_io_queue(struct link *link, const struct replica_cmd *cmd, void *caller);
/* Puts the login, unless that is empty, and the handshake ahead of the queue. False likewise. */
bool link_io_queue_handshake(struct link *link, struct span login);
/* Gives new commands their times. */
void link_io_schedule(struct link *link, uint64_t now);

/* Both are false if the connection is of no more use, and `error` says why. The first writes the
 * commands that are due, but nothing else until the handshake has been answered. */
bool link_io_write(struct link *link, uint64_t now, struct error *error);
bool link_io_read(struct link *link, struct error *error);

/* Copies the rest of a value that is partly written, so that its caller may free it. False if out
 * of memory. */
bool link_io_keep_value(struct link *link);
/* Answers every waiting caller with REPLY_NONE, and returns how many there were. Commands that have
 * not been written never will be. The link must be out of service. */
unsigned link_io_fail_pending(struct link *link);
/* Drops the buffers of a connection that has been closed. The commands that someone still waits
 * for are to be written again. */
void link_io_rewind(struct link *link);
