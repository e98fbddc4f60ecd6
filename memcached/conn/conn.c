#include "memcached/conn/conn.h"

#include <stdlib.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/notify.h"
#include "memcached/conn/conn_state.h"
#include "memcached/conn/io_batch.h"
#include "memcached/conn/stats_conns.h"
#include "memcached/protocol/parser/negotiate.h"

enum {
    IDLE_CONNECTION_MAX_BYTES = 1024
};

_Static_assert(sizeof(struct conn) <= IDLE_CONNECTION_MAX_BYTES,
               "an idle connection must stay small");

static bool awaits_bell(enum conn_wait wait)
{
    return wait == WAIT_NOTIFY || wait == WAIT_NOTIFY_OR_READABLE;
}

static void stop_awaiting(struct conn *conn)
{
    if (conn->wait != WAIT_NOTHING)
        event_del(&conn->event);
    if (awaits_bell(conn->wait))
        LIST_REMOVE(conn, stream_link);
}

static void tell_watchers(const struct conn *conn, bool is_new)
{
    const struct session *session = &conn->stream.session;
    const bool is_known = !session->role.anonymous && !session->role.by_prefix;
    request_hooks_on_connection(conn->worker->dispatcher.request_hooks,
                                is_known ? session->role.tenant : TENANT_ALL, session->socket,
                                is_new);
}

void conn_close(struct conn *conn)
{
    struct worker *worker = conn->worker;
    log_line(LOG_TRAFFIC, "connection %d closed", conn->stream.transport.socket);
    /* Before the client can see it closed, and come back. */
    counters_add(conn->stream.session.counters, COUNTER_CURR_CONNECTIONS, -1);
    atomic_fetch_sub(&worker->shared->conn_count, 1);

    tell_watchers(conn, false);
    stop_awaiting(conn);
    if (worker->io_batch != NULL)
        io_batch_remove(worker->io_batch, &conn->stream);
    turn_end_stream(worker, &conn->stream);
    LIST_REMOVE(conn, link);
    free(conn);
}

static void on_ready(evutil_socket_t socket, short events, void *argument);

static bool await_time(struct conn *conn)
{
    const uint64_t now = clock_now_ns();
    const uint64_t until = conn->stream.throttled_until_ns;
    const struct timeval delay = clock_timeval(until > now ? until - now : 0);
    evtimer_assign(&conn->event, conn->worker->events, on_ready, conn);
    return evtimer_add(&conn->event, &delay) == 0;
}

/* The event stays registered for as long as the connection awaits the same thing. */
static bool await(struct conn *conn, enum conn_wait wait)
{
    struct stream *stream = &conn->stream;
    if (wait == WAIT_MEMORY) {
        counters_add(stream->session.counters, COUNTER_MEMORY_WAITS, 1);
        conn_mem_wait(&conn->worker->mem_queue, &stream->mem, stream->session.wanted);
    }
    if (wait == conn->wait && wait != WAIT_TIME)
        return true;
    stop_awaiting(conn);
    conn->wait = wait;
    if (awaits_bell(wait))
        LIST_INSERT_HEAD(&conn->worker->stream_waiters, conn, stream_link);
    if (wait == WAIT_MEMORY || wait == WAIT_RESULTS || wait == WAIT_NOTIFY)
        return true;
    if (wait == WAIT_TIME)
        return await_time(conn);
    const short events = wait == WAIT_WRITABLE ? EV_WRITE | EV_PERSIST : EV_READ | EV_PERSIST;
    event_assign(&conn->event, conn->worker->events, stream->transport.socket, events, on_ready,
                 conn);
    return event_add(&conn->event, NULL) == 0;
}

static void await_or_close(struct conn *conn, enum conn_wait wait)
{
    if (wait == WAIT_NOTHING || !await(conn, wait))
        conn_close(conn);
}

static void serve(struct conn *conn)
{
    conn->served_ns = clock_coarse_ns();
    await_or_close(conn, conn_process(conn->worker, &conn->stream));
}

static void on_ready(evutil_socket_t socket, short events, void *argument)
{
    (void)socket;
    struct conn *conn = argument;
    struct worker *worker = conn->worker;
    if (worker->io_batch != NULL && events == EV_READ && conn_can_batch(worker, &conn->stream))
        io_batch_add(worker->io_batch, &conn->stream);
    else
        serve(conn);
}

static void serve_stream(struct stream *stream)
{
    serve((struct conn *)((char *)stream - offsetof(struct conn, stream)));
}

static void on_notify(void *context)
{
    struct worker *worker = context;
    struct conn *next = LIST_FIRST(&worker->stream_waiters);
    while (next != NULL) {
        struct conn *conn = next;
        next = LIST_NEXT(conn, stream_link);
        serve(conn);
    }
}

static struct conn *conn_from_mem(struct conn_mem *mem)
{
    return (struct conn *)((char *)mem - offsetof(struct conn, stream.mem));
}

static void on_grant(struct conn_mem *mem, size_t bytes)
{
    conn_from_mem(mem)->stream.session.granted = bytes;
    serve(conn_from_mem(mem));
}

/* Its tenant's debt stands, and nothing is read until the hold is over, so its rate is kept. */
static void on_hurry(struct conn_mem *mem)
{
    struct conn *conn = conn_from_mem(mem);
    if (conn->wait != WAIT_TIME || conn->stream.pending_out == NULL)
        return;
    conn->stream.flush_early = true;
    await_or_close(conn, WAIT_WRITABLE);
}

static void on_drop(struct conn_mem *mem)
{
    struct conn *conn = conn_from_mem(mem);
    counters_add(conn->stream.session.counters, COUNTER_STALLED_CONNECTIONS, 1);
    log_line(LOG_VERBOSE, "dropping a stalled connection, as connection_memory is short");
    conn_close(conn);
}

static struct conn *conn_from_session(struct session *session)
{
    return (struct conn *)((char *)session - offsetof(struct conn, stream.session));
}

static bool afford(struct session *session, size_t bytes)
{
    return conn_mem_reserve(&conn_from_session(session)->worker->mem_queue,
                            &conn_from_session(session)->stream.mem, bytes);
}

static void on_answers(struct session *session)
{
    serve(conn_from_session(session));
}

void conn_new(struct worker *worker, const struct new_conn *new_conn)
{
    struct server_shared *shared = worker->shared;
    const struct role role = acl_initial_role(new_conn->acl);
    struct counters *counters = stats_counters(shared->stats, worker->id, role.tenant);
    struct transport transport = new_conn->transport;
    struct conn *conn = malloc(sizeof *conn);
    if (conn == NULL) {
        counters_add(counters, COUNTER_MALLOC_FAILS, 1);
        atomic_fetch_sub(&shared->conn_count, 1);
        transport.ops->close(&transport);
        return;
    }
    const struct session session = {
        .protocol = &negotiating_protocol,
        .role = role,
        .worker = worker->id,
        .port = new_conn->port,
        .counters = counters,
        .socket = transport.socket,
    };
    const uint64_t now = clock_coarse_ns();
    *conn = (struct conn){
        .worker = worker,
        .wait = WAIT_NOTHING,
        .opened_ns = now,
        .served_ns = now,
        .stream = {.transport = transport, .session = session, .step = PARSE_NEEDS_INPUT},
    };
    LIST_INSERT_HEAD(&worker->open, conn, link);
    counters_add(counters, COUNTER_CURR_CONNECTIONS, 1);
    counters_add(counters, COUNTER_TOTAL_CONNECTIONS, 1);
    log_line(LOG_TRAFFIC, "connection %d opened", transport.socket);
    acl_attach(new_conn->acl, &conn->stream.session, &conn->stream.auth);
    const enum conn_wait wait = conn_handshake(worker, &conn->stream);
    tell_watchers(conn, true);
    await_or_close(conn, wait);
}

void worker_recheck_conns(struct worker *worker)
{
    struct conn *next = LIST_FIRST(&worker->open);
    while (next != NULL) {
        struct conn *conn = next;
        next = LIST_NEXT(conn, link);
        if (!acl_recheck(&conn->stream.session, worker->shared->stats))
            conn_close(conn);
    }
    schedule_timeout_scan(worker);
}

bool worker_init(struct worker *worker, struct server_shared *shared, unsigned id,
                 struct event_base *events, struct backend_ctx *ctx)
{
    worker->shared = shared;
    worker->id = id;
    worker->events = events;
    worker->mem_queue = (struct conn_mem_queue){
        .pool = &shared->mem_pool, .grant = on_grant, .drop = on_drop, .flush_early = on_hurry};
    dispatcher_init(&worker->dispatcher, shared->settings, shared->stats, ctx);
    worker->dispatcher.async_pool = (struct async_pool){.reserve = afford, .wake = on_answers};
    worker->dispatcher.main_jobs = shared->main_jobs;
    worker->dispatcher.notify = notify_create(events, on_notify, worker);
    if (!shared->settings->no_io_uring)
        worker->io_batch = io_batch_create(events, serve_stream);
    return worker->dispatcher.notify != NULL && schedule_timeout_scan(worker) &&
           conn_mem_queue_init(&worker->mem_queue, events);
}

void worker_free(struct worker *worker)
{
    struct conn *next = LIST_FIRST(&worker->open);
    while (next != NULL) {
        struct conn *conn = next;
        next = LIST_NEXT(conn, link);
        conn_close(conn);
    }
    io_batch_destroy(worker->io_batch);
    conn_mem_queue_free(&worker->mem_queue);
    if (worker->timeout_scan != NULL)
        event_free(worker->timeout_scan);
    notify_destroy(worker->dispatcher.notify);
    dispatcher_free(&worker->dispatcher);
}

void worker_report_conns(const struct worker *worker, unsigned tenant, struct stat_sink *sink)
{
    const uint64_t now = clock_coarse_ns();
    for (const struct conn *conn = LIST_FIRST(&worker->open); conn != NULL;
         conn = LIST_NEXT(conn, link)) {
        const struct stream *stream = &conn->stream;
        if (tenant == TENANT_ALL || tenant == stream->session.role.tenant)
            stats_conns_put_conn(sink, stream->transport.socket, stream_state_name(stream),
                                 (now - conn->served_ns) / NS_PER_SECOND);
    }
}
