/* Wakes an event loop from any thread. Signals sent before the loop wakes count as one. */
#pragma once

#include <event2/event.h>
#include <stdbool.h>

struct notify;

/* `callback` runs in the loop. NULL if out of memory or descriptors. */
struct notify *notify_create(struct event_base *events, void (*callback)(void *context),
                             void *context);
/* Takes NULL too. */
void notify_destroy(struct notify *notify);

/* Never blocks, so it may be called under a lock. */
void notify_signal(struct notify *notify);
