/*
 * One worker's kept, pipelined connection to one replica.
 *
 * A time-out is not a loss, since the order may still land. So the connection stays open, the
 * link leaves service, and it returns once the late replies are in. Only after a long silence is
 * the connection given up. A link that is out of service costs a request nothing: it finds its own
 * way back, with a pause that doubles while the trouble lasts.
 */
#pragma once

#include <event2/event.h>
#include <event2/event_struct.h>

#include "base/buffer.h"
#include "patches/router/link/inflight.h"
#include "patches/router/link/transport_client.h"

struct link;

/* Gets each order's reply, once, from the event loop. It may send orders. */
typedef void link_listener(void *caller, struct link *link, const struct reply *reply);

struct link {
    const struct remote *remote; /* its owner may put one in its place that is the same */
    unsigned number;             /* its owner's */
    struct link_counts *counts;
    link_listener *hear;

    struct wire wire;
    unsigned endpoint;
    bool is_connected; /* or connecting */
    bool is_greeted;
    bool is_in_service;
    bool is_up;      /* greeted and in service, and counted as such in the replica's health */
    bool is_doubted; /* likewise counted */

    struct calls calls;
    struct buffer out, in;
    size_t sendable;    /* of `out` */
    size_t awaited;     /* bytes that `in` must hold before the next reply can be whole */
    size_t skipping;    /* bytes of an odd value that are still to come */
    uint64_t under_way; /* value bytes of the timed calls */

    uint64_t back_off_ns;
    uint64_t up_since_ns;
    uint64_t wait_ends_ns; /* to connect, to give up or to return to service, whichever is next */
    uint64_t alarm_ns;     /* 0 while the timer is not set */
    struct event_base *events;
    struct event readable, writable, timer;
};

/* It starts to connect, and takes orders meanwhile. NULL if out of memory. */
struct link *link_open(const struct remote *remote, unsigned worker, struct event_base *events,
                       link_listener *hear);
/* Nobody hears of the orders that are under way. */
void link_close(struct link *link);

static inline bool link_is_usable(const struct link *link)
{
    return link->is_in_service &&
           atomic_load_explicit(&link->remote->health->doubts, memory_order_acquire) == 0;
}

/* Copies the order into the link's queue. False if it is out of service, or out of memory. */
bool link_send(struct link *link, const struct order *order, void *caller);
/* Writes the queue, all at once. The listener may hear of failures. */
void link_flush(struct link *link);
