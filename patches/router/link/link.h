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
typedef void link_reply_callback(void *caller, struct link *link,
                                 const struct replica_reply *reply);

struct link {
    const struct upstream *upstream; /* its owner may put one in its place that is the same */
    unsigned number;                 /* its owner's */
    struct link_counts *counts;
    link_reply_callback *on_reply;

    struct transport_client transport;
    unsigned endpoint;
    bool is_connected; /* or connecting */
    bool handshake_done;
    bool is_in_service;
    bool is_up;       /* greeted and in service, and counted as such in the replica's health */
    bool has_unacked; /* likewise counted */

    struct inflight inflight;
    struct buffer out, in;
    size_t sendable;     /* of `out` */
    size_t needed_bytes; /* bytes that `in` must hold before the next reply can be whole */
    size_t skip_bytes;   /* bytes of an odd value that are still to come */
    uint64_t inflight_value_bytes; /* value bytes of the timed calls */

    uint64_t back_off_ns;
    uint64_t up_since_ns;
    uint64_t wait_ends_ns; /* to connect, to give up or to return to service, whichever is next */
    uint64_t timer_ns;     /* 0 while the timer is not set */
    struct event_base *events;
    struct event readable, writable, timer;
};

/* It starts to connect, and takes orders meanwhile. NULL if out of memory. */
struct link *link_open(const struct upstream *upstream, unsigned worker, struct event_base *events,
                       link_reply_callback *on_reply);
/* Nobody hears of the orders that are under way. */
void link_close(struct link *link);

static inline bool link_is_usable(const struct link *link)
{
    return link->is_in_service &&
           atomic_load_explicit(&link->upstream->health->unacked_links, memory_order_acquire) == 0;
}

/* Copies the order into the link's queue. False if it is out of service, or out of memory. */
bool link_send(struct link *link, const struct replica_cmd *cmd, void *caller);
/* Writes the queue, all at once. The listener may hear of failures. */
void link_flush(struct link *link);
