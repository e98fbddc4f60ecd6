/* The part of a link that moves bytes. It leaves the link's state and timers to link.c, so that it
 * can be fuzzed with no socket or event loop. */
#pragma once

#include "patches/router/link/link.h"

/* False if out of memory. */
bool link_io_queue(struct link *link, const struct replica_cmd *cmd, void *caller);
/* Gives new commands their deadlines, and releases those that are due for writing. Until the
 * handshake has been answered, nothing else is released. */
void link_io_schedule(struct link *link, uint64_t now);

/* Both are false if the connection is of no more use, and `error` says why. */
bool link_io_write(struct link *link, struct error *error);
bool link_io_read(struct link *link, struct error *error);

/* Answers every waiting caller with REPLY_NONE, and returns how many there were. The link must be
 * out of service. */
unsigned link_io_fail_pending(struct link *link);
/* Drops the commands and buffers of a connection that has been closed. */
void link_io_clear(struct link *link);
