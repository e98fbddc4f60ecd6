/*
 * One worker's persistent, pipelined connection to one replica.
 *
 * A time-out is not a loss, since the command may still take effect. So the connection stays open,
 * the link leaves service, and it returns once the late replies are in. Only after a long silence
 * is the connection closed. A link that is out of service costs a request nothing: it reconnects on
 * its own timer, with a back-off that doubles while the trouble lasts.
 *
 * A connection that the replica closes is no trouble yet, as it may only have been idle for too
 * long. The link stays in service, connects again at once, and repeats what was not answered.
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
    unsigned attempts; /* that failed, which choose the next address and login to try */
    unsigned endpoint_count;
    struct endpoint endpoint;
    bool avoids_ms;
    bool is_connected; /* or connecting */
    bool handshake_done;
    bool is_in_service;
    bool is_up;       /* in service and past its first handshake; counted in health's `links_up` */
    bool has_unacked; /* counted in health's `unacked_links` */

    struct inflight inflight;
    struct buffer out, in;
    bool
        is_mid_value; /* the last staged command's value goes on in `unstaged_run` and `unstaged` */
    struct span unstaged_run;
    struct value_reader unstaged;
    struct page_pool *pool;
    struct chain arriving; /* the whole pages of a long value in a reply */
    struct chain_cursor unfilled;
    size_t skip_bytes;             /* of a value that is being discarded, still to come */
    uint64_t inflight_value_bytes; /* of the scheduled commands */

    uint64_t back_off_ns;
    uint64_t up_since_ns;
    uint64_t connected_ns;
    uint64_t progress_ns;  /* when the replica was last heard to answer */
    uint64_t excused_ns;   /* when its time began again, because the router had been held up */
    uint64_t wait_ends_ns; /* when to reconnect, give up or return to service */
    uint64_t timer_ns;     /* 0 while the timer is not set */
    struct event_base *events;
    struct event readable, writable, timer;
};

/* Starts to connect, and queues commands meanwhile. NULL if out of memory. */
struct link *link_open(const struct upstream *upstream, unsigned worker, struct event_base *events,
                       struct page_pool *pool, link_reply_callback *on_reply);
/* The commands in flight get no callback. */
void link_close(struct link *link);

static inline bool link_is_usable(const struct link *link)
{
    return link->is_in_service &&
           atomic_load_explicit(&link->upstream->health->unacked_links, memory_order_acquire) == 0;
}

/* The login that its present connection uses. */
struct span link_login(const struct link *link);

/* Queues the command, whose key and value must last until its reply. False if it is out of service,
 * or out of memory. */
bool link_send(struct link *link, const struct replica_cmd *cmd, void *caller);
/* Writes the whole queue. If the connection fails, the callback runs for each command in flight. */
void link_flush(struct link *link);
/* Due now and then. It leaves an address that the replica's name no longer has. */
void link_check_address(struct link *link);
