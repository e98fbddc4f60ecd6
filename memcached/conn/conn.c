#include "memcached/conn/conn.h"

#include <stdlib.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/notify.h"
#include "memcached/conn/conn_state.h"
#include "memcached/conn/io_batch.h"
#include "memcached/conn/stats_conns.h"
#include "memcached/protocol/negotiate.h"

enum {
    IDLE_CONNECTION_MAX_BYTES = 1024
};

_Static_assert(sizeof(struct connection) <= IDLE_CONNECTION_MAX_BYTES,
               "an idle connection must stay small");

static bool awaits_bell(enum awaited awaited)
{
    return awaited == AWAIT_BELL || awaited == AWAIT_BELL_OR_READABLE;
}

static void stop_awaiting(struct connection *connection)
{
    if (connection->awaited != AWAIT_NOTHING)
        event_del(&connection->event);
    if (awaits_bell(connection->awaited))
        LIST_REMOVE(connection, among_dry);
}

static void tell_watchers(const struct connection *connection, bool is_new)
{
    const struct session *session = &connection->stream.session;
    const bool is_known = !session->role.anonymous && !session->role.by_prefix;
    request_hooks_on_connection(connection->home->dispatcher.request_hooks,
                                is_known ? session->role.tenant : TENANT_ALL, session->socket,
                                is_new);
}

void connection_close(struct connection *connection)
{
    struct connections *home = connection->home;
    log_line(LOG_TRAFFIC, "connection %d closed", connection->stream.transport.socket);
    /* Before the client can see it closed, and come back. */
    counters_add(connection->stream.session.counters, COUNTER_CURR_CONNECTIONS, -1);
    atomic_fetch_sub(&home->commons->connections, 1);

    tell_watchers(connection, false);
    stop_awaiting(connection);
    if (home->convoy != NULL)
        convoy_leave(home->convoy, &connection->stream);
    turn_end_stream(home, &connection->stream);
    LIST_REMOVE(connection, among_open);
    free(connection);
}

static void on_ready(evutil_socket_t socket, short events, void *argument);

static bool await_time(struct connection *connection)
{
    const uint64_t now = clock_now_ns();
    const uint64_t until = connection->stream.throttled_until_ns;
    const uint64_t pause = until > now ? until - now + NS_PER_US : 0;
    const struct timeval delay = {
        .tv_sec = (time_t)(pause / NS_PER_SECOND),
        .tv_usec = (suseconds_t)(pause % NS_PER_SECOND / NS_PER_US),
    };
    evtimer_assign(&connection->event, connection->home->events, on_ready, connection);
    return evtimer_add(&connection->event, &delay) == 0;
}

/* The event stays registered for as long as the connection awaits the same thing. */
static bool await(struct connection *connection, enum awaited awaited)
{
    struct stream *stream = &connection->stream;
    if (awaited == AWAIT_MEMORY) {
        counters_add(stream->session.counters, COUNTER_MEMORY_WAITS, 1);
        claim_wait(&connection->home->claims, &stream->claim, stream->session.wanted);
    }
    if (awaited == connection->awaited && awaited != AWAIT_TIME)
        return true;
    stop_awaiting(connection);
    connection->awaited = awaited;
    if (awaits_bell(awaited))
        LIST_INSERT_HEAD(&connection->home->dry, connection, among_dry);
    if (awaited == AWAIT_MEMORY || awaited == AWAIT_ANSWERS || awaited == AWAIT_BELL)
        return true;
    if (awaited == AWAIT_TIME)
        return await_time(connection);
    const short events = awaited == AWAIT_WRITABLE ? EV_WRITE | EV_PERSIST : EV_READ | EV_PERSIST;
    event_assign(&connection->event, connection->home->events, stream->transport.socket, events,
                 on_ready, connection);
    return event_add(&connection->event, NULL) == 0;
}

static void await_or_close(struct connection *connection, enum awaited awaited)
{
    if (awaited == AWAIT_NOTHING || !await(connection, awaited))
        connection_close(connection);
}

static void serve(struct connection *connection)
{
    connection->served_ns = clock_coarse_ns();
    await_or_close(connection, turn_take(connection->home, &connection->stream));
}

static void on_ready(evutil_socket_t socket, short events, void *argument)
{
    (void)socket;
    struct connection *connection = argument;
    struct connections *home = connection->home;
    if (home->convoy != NULL && events == EV_READ && turn_is_routine(home, &connection->stream))
        convoy_join(home->convoy, &connection->stream);
    else
        serve(connection);
}

static void serve_stream(struct stream *stream)
{
    serve((struct connection *)((char *)stream - offsetof(struct connection, stream)));
}

static void on_notify(void *context)
{
    struct connections *connections = context;
    struct connection *next = LIST_FIRST(&connections->dry);
    while (next != NULL) {
        struct connection *connection = next;
        next = LIST_NEXT(connection, among_dry);
        serve(connection);
    }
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

/* Its tenant's debt stands, and nothing is read until the hold is over, so its rate is kept. */
static void on_hurry(struct claim *claim)
{
    struct connection *connection = claimant(claim);
    if (connection->awaited != AWAIT_TIME || connection->stream.backlog == NULL)
        return;
    connection->stream.is_hurried = true;
    await_or_close(connection, AWAIT_WRITABLE);
}

static void on_drop(struct claim *claim)
{
    struct connection *connection = claimant(claim);
    counters_add(connection->stream.session.counters, COUNTER_STALLED_CONNECTIONS, 1);
    log_line(LOG_VERBOSE, "dropping a stalled connection, as connection_memory is short");
    connection_close(connection);
}

static struct connection *speaker(struct session *session)
{
    return (struct connection *)((char *)session - offsetof(struct connection, stream.session));
}

static bool afford(struct session *session, size_t bytes)
{
    return claim_take(&speaker(session)->home->claims, &speaker(session)->stream.claim, bytes);
}

static void on_answers(struct session *session)
{
    serve(speaker(session));
}

void connections_add(struct connections *connections, const struct arrival *arrival)
{
    struct commons *commons = connections->commons;
    const struct role role = door_first_role(arrival->door);
    struct counters *counters = stats_counters(commons->stats, connections->worker, role.tenant);
    struct transport transport = arrival->transport;
    struct connection *connection = malloc(sizeof *connection);
    if (connection == NULL) {
        counters_add(counters, COUNTER_MALLOC_FAILS, 1);
        atomic_fetch_sub(&commons->connections, 1);
        transport.kind->close(&transport);
        return;
    }
    const struct session session = {
        .protocol = &negotiating_protocol,
        .role = role,
        .worker = connections->worker,
        .port = arrival->port,
        .counters = counters,
        .socket = transport.socket,
    };
    const uint64_t now = clock_coarse_ns();
    *connection = (struct connection){
        .home = connections,
        .awaited = AWAIT_NOTHING,
        .opened_ns = now,
        .served_ns = now,
        .stream = {.transport = transport, .session = session, .step = PARSE_NEEDS_INPUT},
    };
    LIST_INSERT_HEAD(&connections->open, connection, among_open);
    counters_add(counters, COUNTER_CURR_CONNECTIONS, 1);
    counters_add(counters, COUNTER_TOTAL_CONNECTIONS, 1);
    log_line(LOG_TRAFFIC, "connection %d opened", transport.socket);
    door_receive(arrival->door, &connection->stream.session, &connection->stream.visit);
    const enum awaited awaited = turn_greet(connections, &connection->stream);
    tell_watchers(connection, true);
    await_or_close(connection, awaited);
}

void connections_review(struct connections *connections)
{
    struct connection *next = LIST_FIRST(&connections->open);
    while (next != NULL) {
        struct connection *connection = next;
        next = LIST_NEXT(connection, among_open);
        if (!door_review(&connection->stream.session, connections->commons->stats))
            connection_close(connection);
    }
    connections_plan_patrol(connections);
}

bool connections_open(struct connections *connections, struct commons *commons, unsigned worker,
                      struct event_base *events, struct backend_ctx *ctx)
{
    connections->commons = commons;
    connections->worker = worker;
    connections->events = events;
    connections->claims = (struct claims){
        .allowance = &commons->allowance, .grant = on_grant, .drop = on_drop, .hurry = on_hurry};
    dispatcher_init(&connections->dispatcher, commons->settings, commons->stats, ctx);
    connections->dispatcher.async_pool = (struct async_pool){.reserve = afford, .wake = on_answers};
    connections->dispatcher.main_jobs = commons->main_jobs;
    connections->dispatcher.notify = notify_create(events, on_notify, connections);
    if (!commons->settings->no_io_uring)
        connections->convoy = convoy_open(events, serve_stream);
    return connections->dispatcher.notify != NULL && connections_plan_patrol(connections) &&
           claims_open(&connections->claims, events);
}

void connections_close(struct connections *connections)
{
    struct connection *next = LIST_FIRST(&connections->open);
    while (next != NULL) {
        struct connection *connection = next;
        next = LIST_NEXT(connection, among_open);
        connection_close(connection);
    }
    convoy_close(connections->convoy);
    claims_close(&connections->claims);
    if (connections->patrol != NULL)
        event_free(connections->patrol);
    notify_destroy(connections->dispatcher.notify);
    dispatcher_free(&connections->dispatcher);
}

void connections_report(const struct connections *connections, unsigned tenant,
                        struct stat_sink *sink)
{
    const uint64_t now = clock_coarse_ns();
    for (const struct connection *connection = LIST_FIRST(&connections->open); connection != NULL;
         connection = LIST_NEXT(connection, among_open)) {
        const struct stream *stream = &connection->stream;
        if (tenant == TENANT_ALL || tenant == stream->session.role.tenant)
            census_connection(sink, stream->transport.socket, stream_state_name(stream),
                              (now - connection->served_ns) / NS_PER_SECOND);
    }
}
