/* Accepts the connections to one address. Only for the main thread. */
#pragma once

#include <event2/event.h>
#include <stdbool.h>
#include <sys/queue.h>

#include "memcached/conn/conn.h"
#include "memcached/server/sockets.h"

/* What all listeners share, and where they send new connections. */
struct acceptor {
    struct event_base *events;
    SSL_CTX *tls; /* NULL until a listener needs it */
    /* False refuses the connection as one too many, and the listener closes the socket. */
    bool (*admit)(struct acceptor *acceptor, const struct new_conn *new_conn);
    /* Whether a new connection should be left in the kernel's queue until room has been made. */
    bool (*must_wait)(struct acceptor *acceptor, const struct listener_acl *acl);
    /* Starts on that, and later calls listener_resume. */
    void (*make_room)(struct acceptor *acceptor);
};

struct listener {
    struct acceptor *acceptor;
    struct listener_acl acl;
    struct counters *counters;
    struct sockets sockets;
    struct event *accept_events[SOCKETS_MAX];
    struct event *pause; /* resumes accepting after a lack of descriptors or memory */
    LIST_ENTRY(listener) link;
    int waiting_socket; /* the one with a connection that waits for room, or -1 */
};

/* Takes over the sockets, even if it fails. It needs an ACL table and counters before the event
 * loop next runs. NULL if out of memory. */
struct listener *listener_create(struct acceptor *acceptor, struct sockets *sockets);
/* The connections that it accepted must have closed. */
void listener_destroy(struct listener *listener);

void listener_set_counters(struct listener *listener, struct counters *counters);
/* Ends a wait for room, if there is one. With `accepts_now`, the connection that waited is admitted
 * or refused at once; without, it may wait again. */
void listener_resume(struct listener *listener, bool accepts_now);
