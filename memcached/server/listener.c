#include "memcached/server/listener.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/log.h"
#include "memcached/net/tls.h"

enum {
    ACCEPTS_AT_ONCE = 64,
    PAUSE_US = 50 * 1000,
};

static void refuse(struct listener *listener, struct transport *transport)
{
    counters_add(listener->counters, COUNTER_REJECTED_CONNECTIONS, 1);
    log_line(LOG_VERBOSE, "refusing a connection: too many are open");
    send(transport->socket, TOO_MANY_CONNS_REPLY, strlen(TOO_MANY_CONNS_REPLY), MSG_NOSIGNAL);
    transport->ops->close(transport);
}

static void hand_off(struct listener *listener, int socket)
{
    struct new_conn new_conn = {
        .transport = {.ops = &plain_transport, .socket = socket},
        .acl = &listener->acl,
        .port = listener->sockets.address.port,
    };
    const struct acl_table *table = listener->acl.table;
    if (table->is_tls && !tls_wrap(listener->acceptor->tls, table->verify,
                                   table->kind == ACL_BY_CERTIFICATE, &new_conn.transport)) {
        counters_add(listener->counters, COUNTER_MALLOC_FAILS, 1);
        close(socket);
    } else if (!listener->acceptor->admit(listener->acceptor, &new_conn)) {
        refuse(listener, &new_conn.transport);
    }
}

static void stop_accepting(struct listener *listener)
{
    for (size_t i = 0; i < listener->sockets.count; i++)
        event_del(listener->accept_events[i]);
}

static void start_accepting(struct listener *listener)
{
    for (size_t i = 0; i < listener->sockets.count; i++)
        event_add(listener->accept_events[i], NULL);
}

/* A connection that cannot be accepted stays queued, so without a pause the event loop would
 * spin. */
static void pause_accepting(struct listener *listener)
{
    log_line(LOG_VERBOSE, "cannot accept a connection: %s", strerror(errno));
    stop_accepting(listener);
    evtimer_add(listener->pause, &(struct timeval){.tv_usec = PAUSE_US});
    counters_add(listener->counters, COUNTER_LISTENERS_PAUSED, 1);
    counters_add(listener->counters, COUNTER_LISTEN_DISABLED, 1);
}

static void on_pause_over(evutil_socket_t unused, short events, void *argument)
{
    (void)unused;
    (void)events;
    struct listener *listener = argument;
    counters_add(listener->counters, COUNTER_LISTENERS_PAUSED, -1);
    counters_add(listener->counters, COUNTER_LISTEN_DISABLED_US, PAUSE_US);
    start_accepting(listener);
}

/* False if there was none to accept. */
static bool accept_one(struct listener *listener, int listening)
{
    const int socket = accept4(listening, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
    if (socket >= 0)
        hand_off(listener, socket);
    else if (errno == EMFILE || errno == ENFILE || errno == ENOBUFS || errno == ENOMEM)
        pause_accepting(listener);
    return socket >= 0;
}

static void on_connection(evutil_socket_t listening, short events, void *argument)
{
    (void)events;
    struct listener *listener = argument;
    struct acceptor *acceptor = listener->acceptor;
    if (acceptor->must_wait(acceptor, &listener->acl)) {
        stop_accepting(listener);
        listener->waiting_socket = listening;
        acceptor->make_room(acceptor);
        return;
    }
    /* Room is made only for a connection that is known to be there, so at the next event. */
    for (unsigned i = 0; i < ACCEPTS_AT_ONCE; i++) {
        if (!accept_one(listener, listening) || acceptor->must_wait(acceptor, &listener->acl))
            return;
    }
}

void listener_resume(struct listener *listener, bool accepts_now)
{
    const int listening = listener->waiting_socket;
    if (listening < 0)
        return;
    listener->waiting_socket = -1;
    start_accepting(listener);
    if (accepts_now)
        accept_one(listener, listening);
}

static bool watch_sockets(struct listener *listener)
{
    struct event_base *events = listener->acceptor->events;
    for (size_t i = 0; i < listener->sockets.count; i++) {
        listener->accept_events[i] = event_new(events, listener->sockets.descriptors[i],
                                               EV_READ | EV_PERSIST, on_connection, listener);
        if (listener->accept_events[i] == NULL || event_add(listener->accept_events[i], NULL) != 0)
            return false;
    }
    listener->pause = evtimer_new(events, on_pause_over, listener);
    return listener->pause != NULL;
}

struct listener *listener_create(struct acceptor *acceptor, struct sockets *sockets)
{
    struct listener *listener = malloc(sizeof *listener);
    if (listener == NULL) {
        sockets_close(sockets);
        return NULL;
    }
    *listener = (struct listener){.acceptor = acceptor, .sockets = *sockets, .waiting_socket = -1};
    if (watch_sockets(listener))
        return listener;
    listener_destroy(listener);
    return NULL;
}

void listener_destroy(struct listener *listener)
{
    for (size_t i = 0; i < listener->sockets.count; i++) {
        if (listener->accept_events[i] != NULL)
            event_free(listener->accept_events[i]);
    }
    if (listener->pause != NULL) {
        if (evtimer_pending(listener->pause, NULL))
            counters_add(listener->counters, COUNTER_LISTENERS_PAUSED, -1);
        event_free(listener->pause);
    }
    sockets_close(&listener->sockets);
    free(listener);
}

void listener_set_counters(struct listener *listener, struct counters *counters)
{
    if (evtimer_pending(listener->pause, NULL)) {
        counters_add(listener->counters, COUNTER_LISTENERS_PAUSED, -1);
        counters_add(counters, COUNTER_LISTENERS_PAUSED, 1);
    }
    listener->counters = counters;
}
