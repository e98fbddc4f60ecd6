/* An event loop for one thread of the server. */
#pragma once

#include <event2/event.h>

enum {
    LOOP_TIMERS = 1024
};

/* Up to LOOP_TIMERS timers can be set without allocating, so a lack of memory cannot stop periodic
 * work, or leave a listener paused or a link down. NULL if out of memory or descriptors. */
struct event_base *loop_create(void);
