#include "memcached/net/connection.h"

#include <event2/event_struct.h>
#include <stdlib.h>

#include "base/log.h"
#include "memcached/net/turn.h"

enum {
    IDLE_CONNECTION_MAX_BYTES = 1024
};

struct connection {
    struct event event;
    struct connections *home;
    enum awaited awaited;
    struct stream stream;
    LIST_ENTRY(connection) among_open;
};

_Static_assert(sizeof(struct connection) <= IDLE_CONNECTION_MAX_BYTES,
               "an idle connection must stay small");

static void close_connection(struct connection *connection)
{
    struct connections *home = connection->home;
    log_line(LOG_TRAFFIC, "connection %d closed", connection->stream.transport.socket);
    /* Before the client can see it closed, and come back. */
    counters_add(connection->stream.session.counters, COUNTER_CURR_CONNECTIONS, -1);
    atomic_fetch_sub(&home->commons->connections, 1);

    if (connection->awaited != AWAIT_NOTHING)
        event_del(&connection->event);
    turn_end_stream(home, &connection->stream);
    LIST_REMOVE(connection, among_open);
    free(connection);
}

static void on_ready(evutil_socket_t socket, short events, void *argument);

/* The event stays registered for as long as the connection awaits the same thing. */
static bool await(struct connection *connection, enum awaited awaited)
{
    struct stream *stream = &connection->stream;
    if (awaited == AWAIT_MEMORY) {
        counters_add(stream->session.counters, COUNTER_MEMORY_WAITS, 1);
        claim_wait(&connection->home->claims, &stream->claim, stream->session.wanted);
    }
    if (awaited == connection->awaited)
        return true;
    if (connection->awaited != AWAIT_NOTHING)
        event_del(&connection->event);
    connection->awaited = awaited;
    if (awaited == AWAIT_MEMORY)
        return true;
    const short events = awaited == AWAIT_READABLE ? EV_READ | EV_PERSIST : EV_WRITE | EV_PERSIST;
    event_assign(&connection->event, connection->home->events, stream->transport.socket, events,
                 on_ready, connection);
    return event_add(&connection->event, NULL) == 0;
}

static void serve(struct connection *connection)
{
    const enum awaited awaited = turn_take(connection->home, &connection->stream);
    if (awaited == AWAIT_NOTHING || !await(connection, awaited))
        close_connection(connection);
}

static void on_ready(evutil_socket_t socket, short events, void *argument)
{
    (void)socket;
    (void)events;
    serve(argument);
}

static struct connection *claimant(struct claim *claim)
{
    return (struct connection *)((char *)claim - offsetof(struct connection, stream.claim));
}

static void on_grant(struct claim *claim, size_t bytes)
{
    claimant(claim)->stream.session.granted = bytes;
    serve(claimant(claim));
}

static void on_drop(struct claim *claim)
{
    struct connection *connection = claimant(claim);
    counters_add(connection->stream.session.counters, COUNTER_STALLED_CONNECTIONS, 1);
    log_line(LOG_VERBOSE, "dropping a stalled connection, as connection_memory is short");
    close_connection(connection);
}

void connections_add(struct connections *connections, const struct arrival *arrival)
{
    struct commons *commons = connections->commons;
    struct counters *counters =
        stats_counters(commons->stats, connections->worker, arrival->role.tenant);
    struct transport transport = arrival->transport;
    struct connection *connection = malloc(sizeof *connection);
    if (connection == NULL) {
        counters_add(counters, COUNTER_MALLOC_FAILS, 1);
        atomic_fetch_sub(&commons->connections, 1);
        transport.kind->close(&transport);
        return;
    }
    const struct session session = {
        .protocol = arrival->protocol,
        .role = arrival->role,
        .port = arrival->port,
        .counters = counters,
    };
    *connection = (struct connection){
        .home = connections,
        .awaited = AWAIT_NOTHING,
        .stream = {.transport = transport, .session = session, .step = STEP_NEEDS_INPUT},
    };
    LIST_INSERT_HEAD(&connections->open, connection, among_open);
    counters_add(counters, COUNTER_CURR_CONNECTIONS, 1);
    counters_add(counters, COUNTER_TOTAL_CONNECTIONS, 1);
    log_line(LOG_TRAFFIC, "connection %d opened", transport.socket);
    if (!await(connection, AWAIT_READABLE))
        close_connection(connection);
}

bool connections_open(struct connections *connections, struct commons *commons, unsigned worker,
                      struct event_base *events, struct lane *lane)
{
    connections->commons = commons;
    connections->worker = worker;
    connections->events = events;
    connections->claims =
        (struct claims){.allowance = &commons->allowance, .grant = on_grant, .drop = on_drop};
    exchange_init(&connections->exchange, commons->settings, commons->stats, lane);
    return claims_open(&connections->claims, events);
}

void connections_close(struct connections *connections)
{
    struct connection *next = LIST_FIRST(&connections->open);
    while (next != NULL) {
        struct connection *connection = next;
        next = LIST_NEXT(connection, among_open);
        close_connection(connection);
    }
    claims_close(&connections->claims);
    exchange_free(&connections->exchange);
}
