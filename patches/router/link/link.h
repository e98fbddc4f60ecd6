/*
 * One worker's persistent, pipelined connection to one replica.
 *
 * A time-out is not a loss, since the command may still take effect. So the connection stays open,
 * the link leaves service, and it returns once the late replies are in. Only after a long silence
 * is the connection closed. A link that is out of service costs a request nothing: it reconnects on
 * its own timer, with a back-off that doubles while the trouble lasts.
 */
#pragma once

#include <event2/event.h>
#include <event2/event_struct.h>

#include "base/buffer.h"
#include "patches/router/link/inflight.h"
#include "patches/router/link/transport_client.h"

struct link;

/* Gets each command's reply, once, from the event loop. It may send commands. */
typedef void link_reply_callback(void *caller, struct link *link,
                                 const struct replica_reply *reply);

struct link {
    const struct upstream *upstream; /* a reload may swap it for an equivalent one */
    unsigned number;                 /* the replica's, set by the link's owner */
    struct link *next_unflushed;     /* these two are the owner's as well */
    bool is_unflushed;
    struct link_counts *counts;
    link_reply_callback *on_reply;

    struct transport_client transport;
    unsigned endpoint; /* failed attempts, which choose the next address and login to try */
    bool is_connected; /* or connecting */
    bool handshake_done;
    bool is_in_service;
    bool is_up;       /* in service and past the handshake; counted in health's `links_up` */
    bool has_unacked; /* counted in health's `unacked_links` */

    struct inflight inflight;
    struct buffer out, in;
    size_t sendable;     /* bytes at the front of `out` that may be written */
    size_t needed_bytes; /* bytes that `in` must hold before the next reply can be whole */
    size_t skip_bytes;   /* of a value that is being discarded, still to come */
    uint64_t inflight_value_bytes; /* of the scheduled commands */

    uint64_t back_off_ns;
    uint64_t up_since_ns;
    uint64_t wait_ends_ns; /* when to reconnect, give up or return to service */
    uint64_t timer_ns;     /* 0 while the timer is not set */
    struct event_base *events;
    struct event readable, writable, timer;
};

/* Starts to connect, and queues commands meanwhile. NULL if out of memory. */
struct link *link_open(const struct upstream *upstream, unsigned worker, struct event_base *events,
                       link_reply_callback *on_reply);
/* The commands in flight get no callback. */
void link_close(struct link *link);

static inline bool link_is_usable(const struct link *link)
{
    return link->is_in_service &&
           atomic_load_explicit(&link->upstream->health->unacked_links, memory_order_acquire) == 0;
}

/* Copies the command into the link's queue. False if it is out of service, or out of memory. */
bool link_send(struct link *link, const struct replica_cmd *cmd, void *caller);
/* Writes the whole queue. If the connection fails, the callback runs for each command in flight. */
void link_flush(struct link *link);
