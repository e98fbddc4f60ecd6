/* The part of a link that moves bytes. It leaves the link's state and timers to link.c. */
#pragma once

#include "patches/router/link/link.h"

/* False if out of memory. */
bool link_io_queue(struct link *link, const struct replica_cmd *cmd, void *caller);
/* Gives new calls their times, and lets go those that are due. Only the greeting goes before it
 * has been answered. */
void link_io_schedule(struct link *link, uint64_t now);

/* Both are false if the connection is of no more use, and `error` says why. */
bool link_io_write(struct link *link, struct error *error);
bool link_io_read(struct link *link, struct error *error);

/* Tells everyone who waits that no reply will come, and returns how many they were. The link must
 * be out of service. */
unsigned link_io_fail_pending(struct link *link);
/* Forgets all that was under way on a connection that is closed. */
void link_io_clear(struct link *link);
