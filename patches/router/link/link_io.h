/* The part of a link that moves bytes. It leaves the link's state and timers to link.c. */
#pragma once

#include "patches/router/link/link.h"

/* False if out of memory. */
bool traffic_queue(struct link *link, const struct order *order, void *caller);
/* Gives new calls their times, and lets go those that are due. Only the greeting goes before it
 * has been answered. */
void traffic_schedule(struct link *link, uint64_t now);

/* Both are false if the connection is of no more use, and `error` says why. */
bool traffic_write(struct link *link, struct error *error);
bool traffic_read(struct link *link, struct error *error);

/* Tells everyone who waits that no reply will come, and returns how many they were. The link must
 * be out of service. */
unsigned traffic_disappoint(struct link *link);
/* Forgets all that was under way on a connection that is closed. */
void traffic_clear(struct link *link);
