#include "patches/server/standby.h"

#include <stdlib.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/notify.h"
#include "base/thread.h"
#include "memcached/net/loop.h"
#include "memcached/server/supervisor.h"

enum {
    /* From the last sign of work. Syncing a large file takes long, and shows none. */
    EXTENSION_US = 300 * 1000 * 1000,
    TICK_SECONDS = 1,
};

struct standby {
    struct metrics_endpoint *metrics;
    struct event_base *events;
    struct event *tick;
    struct notify *stop;
    pthread_t thread;
    uint64_t work_ns; /* the processor time of all other threads, at the last extension */
};

/* A save that hangs on a dead disk uses no processor, and so runs into the time-out. */
static void on_tick(evutil_socket_t unused, short events, void *argument)
{
    (void)unused, (void)events;
    struct standby *standby = argument;
    const uint64_t own_ns = clock_read_ns(CLOCK_THREAD_CPUTIME_ID);
    const uint64_t work_ns = clock_read_ns(CLOCK_PROCESS_CPUTIME_ID) - own_ns;
    if (work_ns < standby->work_ns + NS_PER_MS)
        return;
    standby->work_ns = work_ns;
    supervisor_tell("EXTEND_TIMEOUT_USEC=%d", EXTENSION_US);
}

static void on_stop(void *events)
{
    event_base_loopbreak(events);
}

static void *run(void *events)
{
    event_base_dispatch(events);
    return NULL;
}

static void destroy(struct standby *standby)
{
    notify_destroy(standby->stop);
    if (standby->tick != NULL)
        event_free(standby->tick);
    if (standby->events != NULL)
        event_base_free(standby->events);
    free(standby);
}

static bool start(struct standby *standby, const char *activity)
{
    standby->events = loop_create();
    if (standby->events == NULL)
        return false;
    standby->stop = notify_create(standby->events, on_stop, standby->events);
    standby->tick = event_new(standby->events, -1, EV_PERSIST, on_tick, standby);
    if (standby->stop == NULL || standby->tick == NULL ||
        event_add(standby->tick, &(struct timeval){.tv_sec = TICK_SECONDS}) != 0)
        return false;
    metrics_endpoint_lend(standby->metrics, standby->events, activity);
    if (thread_start(&standby->thread, "mcdos-standby", run, standby->events) == 0)
        return true;
    metrics_endpoint_take_back(standby->metrics);
    return false;
}

struct standby *standby_begin(struct metrics_endpoint *metrics, const char *activity)
{
    supervisor_tell("STATUS=%s\nEXTEND_TIMEOUT_USEC=%d", activity, EXTENSION_US);
    struct standby *standby = calloc(1, sizeof *standby);
    if (standby != NULL) {
        standby->metrics = metrics;
        if (start(standby, activity))
            return standby;
        destroy(standby);
    }
    log_line(LOG_ALWAYS, "cannot start a thread, so no probe is answered while %s", activity);
    return NULL;
}

void standby_end(struct standby *standby)
{
    if (standby == NULL)
        return;
    notify_signal(standby->stop);
    pthread_join(standby->thread, NULL);
    metrics_endpoint_take_back(standby->metrics);
    destroy(standby);
}
