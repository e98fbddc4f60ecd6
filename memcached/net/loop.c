#include "memcached/net/loop.h"

#include <event2/event_struct.h>
#include <stdbool.h>
#include <stdlib.h>

/* libevent's heap of timers doubles when it is full, and never shrinks. */
static bool make_room_for_timers(struct event_base *events)
{
    const size_t count = LOOP_TIMERS / 2 + 1;
    struct event *timers = calloc(count, sizeof *timers);
    if (timers == NULL)
        return false;
    size_t set = 0;
    for (; set < count; set++) {
        evtimer_assign(&timers[set], events, NULL, NULL);
        if (evtimer_add(&timers[set], &(struct timeval){.tv_sec = 1}) != 0)
            break;
    }
    for (size_t i = 0; i < set; i++)
        evtimer_del(&timers[i]);
    free(timers);
    return set == count;
}

struct event_base *loop_create(void)
{
    struct event_base *events = event_base_new();
    if (events == NULL || make_room_for_timers(events))
        return events;
    event_base_free(events);
    return NULL;
}
