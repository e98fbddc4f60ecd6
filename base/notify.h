/* Wakes an event loop from any thread. Rings that come before the loop has woken count as one. */
#pragma once

#include <event2/event.h>
#include <stdbool.h>

struct bell;

/* `answer` runs in the loop. NULL if out of memory or descriptors. */
struct bell *bell_create(struct event_base *events, void (*answer)(void *context), void *context);
/* Takes NULL too. */
void bell_destroy(struct bell *bell);

/* Never blocks, so it may be called under a lock. */
void bell_ring(struct bell *bell);
