/* An event loop for one thread of the server. */
#pragma once

#include <event2/event.h>

enum {
    LOOP_TIMERS = 1024
};

/* Setting a timer takes no memory while at most LOOP_TIMERS are set, so a lack of it cannot stop
 * the upkeep, or leave a listener paused or a link down. NULL if out of memory or descriptors. */
struct event_base *loop_create(void);
