/*
 * A connection's state machine. Its state is what it waits for (`enum conn_wait`) and why its
 * parser last stopped (`enum parse_status`). The usual turn is:
 *
 *     on_ready                   the socket is readable
 *       conn_process
 *         conn_step              chooses the one thing to do
 *           conn_read_and_run    conn_read, conn_parse, conn_send_replies
 *           next_wait            chooses what to wait for
 *         update_memory          accounts for what the connection still holds
 *         wait_or_close          tells the event loop
 *
 * With several tenants, on_ready only queues the connection, and the scheduler starts the turn.
 *
 * conn_io.c does the reading and writing. Unless its comment says otherwise, a function that does
 * I/O returns false if the connection must close.
 */
#include "memcached/conn/conn.h"

#include <poll.h>
#include <stdlib.h>
#include <string.h>

#include "base/clock.h"
#include "base/log.h"
#include "memcached/conn/conn_io.h"
#include "memcached/conn/io_batch.h"
#include "memcached/net/tls.h"
#include "memcached/protocol/parser/negotiate.h"
#include "memcached/protocol/reply_stream.h"

enum {
    IDLE_CONN_MAX_BYTES = 1024,
    /* A connection may hold this much without a reservation, and is never dropped for it. */
    UNTRACKED_BYTES = 2048,
    /* A line of keys may take this fraction of connection memory, up to LINE_CEILING_BYTES. */
    LINE_FRACTION = 4,
    LINE_CEILING_BYTES = 1 << 30,
    /* Every poll reports a ready socket again. With more queued than this, removing the event and
     * adding it later is cheaper. */
    QUEUED_POLLED_MAX = 64,
};

_Static_assert(sizeof(struct conn) <= IDLE_CONN_MAX_BYTES, "an idle connection must stay small");

/* ---- Memory ---- */

/* Grants the session the connection memory that it wants. False if it has to wait for that. */
static bool conn_reserve(struct conn *conn)
{
    struct session *session = &conn->session;
    if (session->granted >= session->wanted)
        return true;
    if (!conn_mem_reserve(&conn->worker->mem_queue, &conn->mem, session->wanted - session->granted))
        return false;
    session->granted = session->wanted;
    return true;
}

/* A connection that has not authenticated uses no tenant's memory. */
static void update_mem_tenant(struct conn *conn)
{
    const struct role role = conn->session.role;
    const uint16_t tenant = role.anonymous ? TENANT_NONE : role.tenant;
    if (tenant != conn->mem.tenant)
        conn_mem_set_tenant(&conn->worker->mem_queue, &conn->mem, tenant);
}

static size_t held_bytes(const struct conn *conn, enum conn_wait wait)
{
    /* A connection that waits for memory is not charged for one read's input. Otherwise the waiters
     * would soon hold all the memory that they wait for, and could go on only one at a time. */
    const bool is_exempt = wait == WAIT_MEMORY && conn->input.capacity <= INPUT_BUFFER_BYTES;
    size_t held = is_exempt ? 0 : conn->input.capacity;
    held += chain_bytes(conn->session.value_recv.request.chain);
    const struct output *pending = conn->pending_out;
    if (pending != NULL)
        held += sizeof *pending + pending->capacity + pending->retained;
    if (conn->session.async_queue != NULL)
        held += async_bytes(conn->session.async_queue);
    return held > UNTRACKED_BYTES ? held : 0;
}

static bool async_is_running(const struct conn *conn)
{
    return conn->session.async_queue != NULL && conn->session.async_queue->is_running;
}

/* Ends a turn: the reservation becomes exactly what the connection still holds. */
static void update_memory(struct conn *conn, enum conn_wait wait)
{
    conn->session.granted = 0;
    conn->mem.server_blocked = wait == WAIT_TIME || wait == WAIT_NOTIFY || async_is_running(conn);
    update_mem_tenant(conn);
    conn_mem_update(&conn->worker->mem_queue, &conn->mem, held_bytes(conn, wait),
                    conn->made_progress);
}

/* ---- The steps: a turn does one of these four ---- */

static bool conn_send_pending(struct conn *conn)
{
    /* A streamed reply may have been notified of more while the connection waited to write. */
    conn->stream_idle = false;
    if (!conn_write(conn, conn->pending_out))
        return false;
    if (output_size(conn->pending_out) == 0)
        conn_free_pending(conn);
    return true;
}

/* Parses and executes the input. The replies collect in the dispatcher's output. */
static void conn_parse(struct conn *conn)
{
    conn->worker->dispatcher.deadline_ns = conn->worker->scheduler.deadline_ns;
    do {
        conn->parse_status = dispatch_input(&conn->worker->dispatcher, &conn->session,
                                            &conn->input.unparsed, conn_spare_bytes(conn));
    } while (conn->parse_status == PARSE_NEEDS_MEMORY && conn_reserve(conn));
}

/* The usual step: reads if the parser needs input, runs the requests, and sends the replies. */
static bool conn_read_and_run(struct conn *conn)
{
    struct session *session = &conn->session;
    struct output *output = &conn->worker->dispatcher.output;
    bool filled = false;
    if (conn->parse_status == PARSE_NEEDS_INPUT && !conn_take_batched_read(conn, &filled) &&
        !conn_read(conn, &filled))
        return false;
    conn_parse(conn);

    if (filled && conn->parse_status == PARSE_NEEDS_INPUT && session->throttle_ns == 0) {
        /* The read may have been kept short in case a large value followed. If none did, stop
         * expecting one. If one did, the rest of it is probably in the socket already. */
        if (!session_in_value_recv(session))
            session->last_value_was_large = false;
        else if (conn->input.unparsed.length == 0 && conn_read(conn, &filled))
            conn_parse(conn);
    }
    if (session->async_queue != NULL &&
        !(async_commit(session->async_queue) && async_run(session->async_queue, 0)))
        output->failed = true;
    return conn_send_replies(conn, output) &&
           (input_keep(&conn->input) || conn_out_of_memory(conn));
}

/* Sends the replies that an asynchronous backend has given so far, and submits the requests that
 * are left. The queue must not be running. */
static bool conn_run_async(struct conn *conn)
{
    struct session *session = &conn->session;
    struct async_queue *queue = session->async_queue;
    if (!conn_send_replies(conn, &queue->output))
        return false;
    async_trim(queue);
    session->wanted = queue->wanted;
    if (queue->answered == queue->count) {
        async_close(queue);
        if (conn->parse_status == PARSE_NEEDS_RESULTS || conn->parse_status == PARSE_NEEDS_MEMORY)
            conn->parse_status = PARSE_OK;
        return true;
    }
    if (conn->pending_out != NULL || !conn_reserve(conn))
        return true;
    return async_run(queue, session->granted) || conn_out_of_memory(conn);
}

static void close_reply_stream(struct session *session)
{
    if (session->reply_stream != NULL)
        session->reply_stream->close(session->reply_stream);
    session->reply_stream = NULL;
}

/* Sends the next piece of a streamed reply, such as a key dump or `watch`. */
static bool conn_run_stream(struct conn *conn)
{
    struct dispatcher *dispatcher = &conn->worker->dispatcher;
    struct reply_stream *stream = conn->session.reply_stream;
    /* During an endless stream, input is read only to see whether the client has left. */
    struct iovec discarded = {conn->worker->read_buffer, INPUT_READ_BYTES};
    if (stream->is_endless &&
        conn->transport.ops->read(&conn->transport, &discarded, 1) == TRANSPORT_ENDED)
        return false;

    dispatcher->session = &conn->session;
    const enum stream_status status = stream->produce(stream, dispatcher);
    conn->stream_idle = status == STREAM_WAIT;
    if (status == STREAM_END || status == STREAM_CLOSE) {
        close_reply_stream(&conn->session);
        conn->parse_status = status == STREAM_END ? PARSE_OK : PARSE_CLOSE;
    }
    return conn_send_replies(conn, &dispatcher->output);
}

/* ---- Waiting ---- */

static void on_ready(evutil_socket_t socket, short events, void *argument);

static bool waits_for_notify(enum conn_wait wait)
{
    return wait == WAIT_NOTIFY || wait == WAIT_NOTIFY_OR_READABLE;
}

static void stop_waiting(struct conn *conn)
{
    if (conn->wait != WAIT_NOTHING)
        event_del(&conn->event);
    if (waits_for_notify(conn->wait))
        LIST_REMOVE(conn, stream_link);
}

static bool start_throttle_timer(struct conn *conn)
{
    const uint64_t now = clock_now_ns();
    const uint64_t until = conn->throttled_until_ns;
    const struct timeval delay = clock_timeval(until > now ? until - now : 0);
    evtimer_assign(&conn->event, conn->worker->events, on_ready, conn);
    return evtimer_add(&conn->event, &delay) == 0;
}

/* The event stays registered while the connection waits for the same thing, so the usual turn
 * makes no call to epoll_ctl. False if it cannot be registered. */
static bool start_waiting(struct conn *conn, enum conn_wait wait)
{
    struct worker *worker = conn->worker;
    if (wait == WAIT_MEMORY) {
        counters_add(conn->session.counters, COUNTER_MEMORY_WAITS, 1);
        conn_mem_wait(&worker->mem_queue, &conn->mem, conn->session.wanted);
    }
    if (wait == conn->wait && wait != WAIT_TIME)
        return true;
    stop_waiting(conn);
    conn->wait = wait;
    if (waits_for_notify(wait))
        LIST_INSERT_HEAD(&worker->stream_waiters, conn, stream_link);
    /* These three need no event: a callback in worker.c ends them. */
    if (wait == WAIT_MEMORY || wait == WAIT_RESULTS || wait == WAIT_NOTIFY)
        return true;
    if (wait == WAIT_TIME)
        return start_throttle_timer(conn);
    const short events = wait == WAIT_WRITABLE ? EV_WRITE | EV_PERSIST : EV_READ | EV_PERSIST;
    event_assign(&conn->event, worker->events, conn->transport.socket, events, on_ready, conn);
    return event_add(&conn->event, NULL) == 0;
}

static void wait_or_close(struct conn *conn, enum conn_wait wait)
{
    if (wait == WAIT_NOTHING || !start_waiting(conn, wait))
        conn_close(conn);
}

/* The tenant keeps its rate limit, because nothing more is read until the throttle ends. */
void conn_flush_early(struct conn *conn)
{
    if (conn->wait != WAIT_TIME || conn->pending_out == NULL)
        return;
    conn->flush_early = true;
    wait_or_close(conn, WAIT_WRITABLE);
}

/* ---- The state machine ---- */

static bool is_throttled(const struct conn *conn)
{
    return conn->throttled_until_ns > 0 && !(conn->flush_early && conn->pending_out != NULL);
}

static enum conn_wait next_wait(const struct conn *conn)
{
    if (is_throttled(conn))
        return WAIT_TIME;
    if (conn->pending_out != NULL)
        return WAIT_WRITABLE;
    /* A client usually sends nothing until it has its replies, so the read event can stay
     * registered. If it does fire, conn_process changes to WAIT_RESULTS. */
    if (async_is_running(conn))
        return WAIT_READABLE;
    if (conn->session.async_queue != NULL)
        return conn->session.async_queue->wanted > 0 ? WAIT_MEMORY : WAIT_WRITABLE;

    switch (conn->parse_status) {
    case PARSE_OK:
        return WAIT_WRITABLE;
    case PARSE_STREAM:
        if (!conn->stream_idle)
            return WAIT_WRITABLE;
        return conn->session.reply_stream->is_endless ? WAIT_NOTIFY_OR_READABLE : WAIT_NOTIFY;
    case PARSE_NEEDS_MEMORY:
        return WAIT_MEMORY;
    case PARSE_CLOSE:
        return WAIT_NOTHING;
    case PARSE_NEEDS_INPUT:
    case PARSE_NEEDS_RESULTS:
        break;
    }
    return conn->transport.read_when_writable ? WAIT_WRITABLE : WAIT_READABLE;
}

/* Asks the listener's ACL whether the client may go on, and tells the client if not. */
static enum conn_wait conn_admit(struct conn *conn)
{
    const char *refusal = acl_admit(&conn->session, conn->worker->shared->stats, &conn->transport);
    update_mem_tenant(conn);
    if (refusal == NULL)
        return next_wait(conn);
    struct iovec reply = {(char *)refusal, strlen(refusal)};
    conn->transport.ops->write(&conn->transport, &reply, 1);
    return WAIT_NOTHING;
}

/* Continues the TLS handshake, and admits the connection once that is done. */
static enum conn_wait conn_handshake(struct conn *conn)
{
    const enum handshake handshake = tls_handshake(&conn->transport);
    if (handshake == HANDSHAKE_UNFINISHED)
        return next_wait(conn);
    if (handshake == HANDSHAKE_FAILED) {
        counters_add(conn->session.counters, COUNTER_SSL_HANDSHAKE_ERRORS, 1);
        return WAIT_NOTHING;
    }
    /* Admit first, so that the new session is counted for the connection's tenant. */
    const enum conn_wait wait = conn_admit(conn);
    if (handshake == HANDSHAKE_NEW_SESSION)
        counters_add(conn->session.counters, COUNTER_SSL_NEW_SESSIONS, 1);
    return wait;
}

static bool line_is_too_long(const struct conn *conn)
{
    const size_t length = conn->input.unparsed.length;
    return length > INPUT_CARRY_BYTES &&
           (length > conn->worker->shared->settings->connection_memory / LINE_FRACTION ||
            length > LINE_CEILING_BYTES);
}

/* Does the first thing that is due, and returns what to wait for next. */
static enum conn_wait conn_step(struct conn *conn)
{
    if (is_throttled(conn)) {
        /* The event loop's clock is coarse, so its timer may be early. */
        if (clock_now_ns() < conn->throttled_until_ns)
            return WAIT_TIME;
        conn->throttled_until_ns = 0;
        conn->made_progress = true;
    }
    if (conn->pending_out != NULL)
        return conn_send_pending(conn) ? next_wait(conn) : WAIT_NOTHING;
    if (conn->session.async_queue != NULL)
        return conn_run_async(conn) ? next_wait(conn) : WAIT_NOTHING;
    if (conn->parse_status == PARSE_CLOSE)
        return WAIT_NOTHING;
    if (conn->parse_status == PARSE_STREAM)
        return conn_run_stream(conn) ? next_wait(conn) : WAIT_NOTHING;

    const bool will_read = conn->parse_status == PARSE_NEEDS_INPUT;
    if (will_read && line_is_too_long(conn)) {
        log_line(LOG_VERBOSE, "closing a connection whose line of keys does not end");
        return WAIT_NOTHING;
    }
    conn->session.wanted = will_read ? input_growth(&conn->input) : 0;
    if (!conn_reserve(conn))
        return WAIT_MEMORY;
    if (!conn_read_and_run(conn))
        return WAIT_NOTHING;
    if (conn->parse_status == PARSE_OK)
        counters_add(conn->session.counters, COUNTER_CONN_YIELDS, 1);
    return next_wait(conn);
}

static void run_turn(struct conn *conn)
{
    conn->active_ns = clock_coarse_ns();
    enum conn_wait wait;
    if (conn->transport.in_handshake) {
        wait = conn_handshake(conn);
    } else if (async_is_running(conn)) {
        wait = WAIT_RESULTS;
    } else {
        conn->made_progress = false;
        wait = conn_step(conn);
        update_memory(conn, wait);
    }
    wait_or_close(conn, wait);
}

/* ---- Getting a turn ---- */

void conn_process(struct conn *conn)
{
    if (!conn_in_slice(conn)) {
        run_turn(conn);
        return;
    }
    struct scheduler *scheduler = &conn->worker->scheduler;
    const unsigned tenant = conn->session.role.tenant; /* the turn may log in, or close */
    const uint64_t start_ns = clock_now_ns();
    run_turn(conn);
    scheduler_charge(scheduler, tenant, clock_now_ns() - start_ns);
}

/* Whether its next turn will start with an ordinary read of a plain socket into an empty input. */
static bool conn_can_batch(const struct conn *conn)
{
    return conn->transport.tls == NULL && conn->parse_status == PARSE_NEEDS_INPUT &&
           conn->pending_out == NULL && conn->throttled_until_ns == 0 &&
           conn->session.async_queue == NULL && !conn_is_mid_request(conn) &&
           !conn_mem_is_low(conn);
}

void conn_start_turn(struct conn *conn)
{
    struct io_batch *batch = conn->worker->io_batch;
    if (batch != NULL && conn_can_batch(conn))
        io_batch_add(batch, conn);
    else
        conn_process(conn);
}

/* False if there is one tenant, and so no need to queue. */
static bool queue_turn(struct conn *conn)
{
    struct scheduler *scheduler = &conn->worker->scheduler;
    if (sched_is_queued(&conn->sched)) {
        if (scheduler->queued > QUEUED_POLLED_MAX) {
            stop_waiting(conn);
            conn->wait = WAIT_TURN;
        }
        return true;
    }
    if (!conn->worker->shared->has_several_tenants)
        return false;
    scheduler_add(scheduler, &conn->sched, conn->session.role.tenant);
    return true;
}

void conn_wake(struct conn *conn)
{
    if (!queue_turn(conn))
        conn_process(conn);
}

static void on_ready(evutil_socket_t socket, short events, void *argument)
{
    (void)socket;
    (void)events;
    conn_start_timing(argument);
    if (!queue_turn(argument))
        conn_start_turn(argument);
}

bool conn_is_runnable(const struct conn *conn)
{
    if (sched_is_queued(&conn->sched))
        return true;
    if (conn->wait != WAIT_READABLE && conn->wait != WAIT_WRITABLE)
        return false;
    struct pollfd socket = {
        .fd = conn->transport.socket,
        .events = conn->wait == WAIT_READABLE ? POLLIN : POLLOUT,
    };
    return poll(&socket, 1, 0) > 0;
}

/* ---- Opening and closing ---- */

static void tell_watchers(const struct conn *conn, bool is_new)
{
    const struct session *session = &conn->session;
    const bool has_tenant = !session->role.anonymous && !session->role.by_prefix;
    request_hooks_on_connection(conn->worker->dispatcher.request_hooks,
                                has_tenant ? session->role.tenant : TENANT_NONE, session->socket,
                                is_new);
}

void conn_new(struct worker *worker, const struct new_conn *new_conn)
{
    const struct role role = acl_initial_role(new_conn->acl);
    struct counters *counters = stats_counters(worker->shared->stats, worker->id, role.tenant);
    struct transport transport = new_conn->transport;
    struct conn *conn = malloc(sizeof *conn);
    if (conn == NULL) {
        counters_add(counters, COUNTER_MALLOC_FAILS, 1);
        atomic_fetch_sub(&worker->shared->conn_count, 1);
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
        .transport = transport,
        .session = session,
        .parse_status = PARSE_NEEDS_INPUT,
        .opened_ns = now,
        .active_ns = now,
    };
    LIST_INSERT_HEAD(&worker->conns, conn, link);
    counters_add(counters, COUNTER_CURR_CONNECTIONS, 1);
    counters_add(counters, COUNTER_TOTAL_CONNECTIONS, 1);
    log_line(LOG_TRAFFIC, "connection %d opened", transport.socket);

    acl_attach(new_conn->acl, &conn->session, &conn->auth);
    const enum conn_wait wait = transport.in_handshake ? WAIT_READABLE : conn_admit(conn);
    tell_watchers(conn, true);
    wait_or_close(conn, wait);
}

void conn_close(struct conn *conn)
{
    struct worker *worker = conn->worker;
    log_line(LOG_TRAFFIC, "connection %d closed", conn->transport.socket);
    /* Lower the counts before the socket closes, since the client may reconnect at once. */
    counters_add(conn->session.counters, COUNTER_CURR_CONNECTIONS, -1);
    atomic_fetch_sub(&worker->shared->conn_count, 1);
    tell_watchers(conn, false);

    stop_waiting(conn);
    scheduler_remove(&worker->scheduler, &conn->sched);
    if (worker->io_batch != NULL)
        io_batch_remove(worker->io_batch, conn);
    close_reply_stream(&conn->session);
    session_end(&conn->session);
    input_free(&conn->input);
    conn_free_pending(conn);
    conn_mem_release(&worker->mem_queue, &conn->mem);
    conn->transport.ops->close(&conn->transport);
    LIST_REMOVE(conn, link);
    free(conn);
}
