#include "memcached/conn/worker.h"

#include "base/clock.h"
#include "base/log.h"
#include "base/notify.h"
#include "memcached/conn/io_batch.h"
#include "memcached/conn/stats_conns.h"

enum {
    SCANS_PER_STALL_TIMEOUT = 8
};

/* ---- Callbacks that end a connection's wait ---- */

static struct conn *conn_from_mem(struct conn_mem *mem)
{
    return (struct conn *)((char *)mem - offsetof(struct conn, mem));
}

static struct conn *conn_from_session(struct session *session)
{
    return (struct conn *)((char *)session - offsetof(struct conn, session));
}

static void on_mem_grant(struct conn_mem *mem, size_t bytes)
{
    struct conn *conn = conn_from_mem(mem);
    conn->session.granted = bytes;
    conn_wake(conn);
}

static void on_mem_flush_early(struct conn_mem *mem)
{
    conn_flush_early(conn_from_mem(mem));
}

static bool on_mem_drop(struct conn_mem *mem)
{
    struct conn *conn = conn_from_mem(mem);
    if (conn_is_runnable(conn))
        return false;
    counters_add(conn->session.counters, COUNTER_STALLED_CONNECTIONS, 1);
    log_line(LOG_VERBOSE, "dropping a stalled connection, as connection_memory is short");
    conn_close(conn);
    return true;
}

static bool reserve_for_async(struct session *session, size_t bytes)
{
    struct conn *conn = conn_from_session(session);
    return conn_mem_reserve(&conn->worker->mem_queue, &conn->mem, bytes);
}

static void on_async_results(struct session *session)
{
    conn_wake(conn_from_session(session));
}

static void on_notify(void *context)
{
    struct worker *worker = context;
    for (struct conn *conn = LIST_FIRST(&worker->stream_waiters), *next; conn != NULL;
         conn = next) {
        next = LIST_NEXT(conn, stream_link);
        conn_wake(conn);
    }
}

static void start_turn(struct sched_entry *entry)
{
    conn_start_turn((struct conn *)((char *)entry - offsetof(struct conn, sched)));
}

static void finish_turns(struct scheduler *scheduler)
{
    struct worker *worker =
        (struct worker *)((char *)scheduler - offsetof(struct worker, scheduler));
    if (worker->io_batch != NULL)
        io_batch_flush(worker->io_batch);
}

/* ---- Connections that have not authenticated ---- */

static void conn_kick(struct conn *conn, enum counter_id counter, const char *cause)
{
    counters_add(conn->session.counters, counter, 1);
    log_line(LOG_VERBOSE, "closing a connection that %s", cause);
    conn_close(conn);
}

static bool is_unauth(const struct conn *conn)
{
    return conn->session.role.anonymous;
}

static bool is_unauth_on(const struct conn *conn, const struct listener_acl *acl)
{
    return is_unauth(conn) && acl_of(&conn->session) == acl;
}

void worker_count_unauth(const struct worker *worker)
{
    for (struct conn *conn = LIST_FIRST(&worker->conns); conn != NULL; conn = LIST_NEXT(conn, link))
        acl_of(&conn->session)->unauth_count += is_unauth(conn);
}

void worker_shed_unauth(struct worker *worker, const struct listener_acl *acl)
{
    size_t count = 0;
    for (struct conn *conn = LIST_FIRST(&worker->conns); conn != NULL; conn = LIST_NEXT(conn, link))
        count += is_unauth_on(conn, acl);

    size_t seen = 0;
    for (struct conn *conn = LIST_FIRST(&worker->conns), *next; conn != NULL; conn = next) {
        next = LIST_NEXT(conn, link);
        if (is_unauth_on(conn, acl) && seen++ >= count / 2)
            conn_kick(conn, COUNTER_REJECTED_CONNECTIONS,
                      "has not said who it is, to make room for another");
    }
}

/* ---- Time-outs: one periodic scan, so that no request has to set a timer ---- */

/* It waits for the client to send, and not for the backend or a streamed reply. */
static bool waits_for_input(const struct conn *conn)
{
    return conn->wait == WAIT_READABLE && conn->session.async_queue == NULL;
}

static bool has_timed_out(uint64_t timeout_seconds, uint64_t waited_ns)
{
    return timeout_seconds > 0 && waited_ns / NS_PER_SECOND >= timeout_seconds;
}

/* A socket becomes writable only when much of its buffer is free, which a slow reader may take long
 * to bring about. So a send queue that has shrunk since the last scan counts as activity. */
static void sample_send_queue(struct conn *conn, uint64_t now)
{
    const uint32_t queued = transport_queued_bytes(&conn->transport);
    if (conn->send_queue_ns >= conn->active_ns && queued < conn->send_queue_bytes)
        conn->active_ns = now;
    conn->send_queue_ns = now;
    conn->send_queue_bytes = queued;
}

static bool has_stalled(const struct conn *conn, uint64_t timeout, uint64_t now)
{
    /* The time to authenticate runs from the start, so sending a byte at times gains nothing. */
    if (is_unauth(conn))
        return has_timed_out(timeout, now - conn->opened_ns);
    if (!has_timed_out(timeout, now - conn->active_ns))
        return false;
    return conn->wait == WAIT_WRITABLE || (waits_for_input(conn) && conn_is_mid_request(conn));
}

static void timeout_scan(evutil_socket_t unused, short events, void *argument)
{
    (void)unused;
    (void)events;
    struct worker *worker = argument;
    const struct settings *settings = worker->shared->settings;
    const uint64_t now = clock_coarse_ns();
    for (struct conn *conn = LIST_FIRST(&worker->conns), *next; conn != NULL; conn = next) {
        next = LIST_NEXT(conn, link);
        if (sched_is_queued(&conn->sched) && !is_unauth(conn))
            continue;
        if (conn->wait == WAIT_WRITABLE)
            sample_send_queue(conn, now);
        if (waits_for_input(conn) && has_timed_out(settings->idle_timeout, now - conn->active_ns))
            conn_kick(conn, COUNTER_IDLE_KICKS, "has been idle for idle_timeout");
        else if (has_stalled(conn, settings->stall_timeout, now))
            conn_kick(conn, COUNTER_STALL_KICKS, "has been stalled for stall_timeout");
    }
}

/* 0 if both time-outs are off. */
static uint64_t seconds_between_scans(const struct settings *settings)
{
    if (settings->idle_timeout > 0)
        return 1;
    const uint64_t seconds = settings->stall_timeout / SCANS_PER_STALL_TIMEOUT;
    return seconds == 0 && settings->stall_timeout > 0 ? 1 : seconds;
}

/* Starts, stops or retimes the scan to suit the settings. False if out of memory. */
static bool schedule_timeout_scan(struct worker *worker)
{
    if (worker->timeout_scan == NULL)
        worker->timeout_scan = event_new(worker->events, -1, EV_PERSIST, timeout_scan, worker);
    if (worker->timeout_scan == NULL)
        return false;
    /* Setting the same period again would postpone the next scan at every reload. */
    const uint64_t seconds = seconds_between_scans(worker->shared->settings);
    if (seconds == worker->timeout_scan_seconds)
        return true;
    const struct timeval period = {.tv_sec = (time_t)seconds};
    if (seconds == 0)
        event_del(worker->timeout_scan);
    else if (event_add(worker->timeout_scan, &period) != 0)
        return false;
    worker->timeout_scan_seconds = seconds;
    return true;
}

/* ---- The worker as a whole ---- */

bool worker_init(struct worker *worker, struct server_shared *shared, unsigned id,
                 struct event_base *events, struct backend_ctx *ctx)
{
    worker->shared = shared;
    worker->id = id;
    worker->events = events;
    worker->mem_queue = (struct conn_mem_queue){
        .pool = &shared->mem_pool,
        .grant = on_mem_grant,
        .drop = on_mem_drop,
        .flush_early = on_mem_flush_early,
    };
    worker->scheduler.start_turn = start_turn;
    worker->scheduler.finish_turns = finish_turns;
    struct dispatcher *dispatcher = &worker->dispatcher;
    dispatcher_init(dispatcher, shared->settings, shared->stats, ctx);
    dispatcher->async_pool =
        (struct async_pool){.reserve = reserve_for_async, .wake = on_async_results};
    dispatcher->main_jobs = shared->main_jobs;
    dispatcher->notify = notify_create(events, on_notify, worker);
    if (!shared->settings->no_io_uring)
        worker->io_batch = io_batch_create(events);
    return dispatcher->notify != NULL && schedule_timeout_scan(worker) &&
           conn_mem_queue_init(&worker->mem_queue, events) &&
           scheduler_init(&worker->scheduler, events);
}

void worker_free(struct worker *worker)
{
    for (struct conn *conn = LIST_FIRST(&worker->conns), *next; conn != NULL; conn = next) {
        next = LIST_NEXT(conn, link);
        conn_close(conn);
    }
    io_batch_destroy(worker->io_batch);
    scheduler_free(&worker->scheduler);
    conn_mem_queue_free(&worker->mem_queue);
    if (worker->timeout_scan != NULL)
        event_free(worker->timeout_scan);
    notify_destroy(worker->dispatcher.notify);
    dispatcher_free(&worker->dispatcher);
}

void worker_recheck_conns(struct worker *worker)
{
    for (struct conn *conn = LIST_FIRST(&worker->conns), *next; conn != NULL; conn = next) {
        next = LIST_NEXT(conn, link);
        if (!acl_recheck(&conn->session, worker->shared->stats))
            conn_close(conn);
    }
    schedule_timeout_scan(worker);
}

void worker_report_conns(const struct worker *worker, unsigned tenant, struct stat_sink *sink)
{
    const uint64_t now = clock_coarse_ns();
    for (const struct conn *conn = LIST_FIRST(&worker->conns); conn != NULL;
         conn = LIST_NEXT(conn, link)) {
        if (tenant == TENANT_ALL || tenant == conn->session.role.tenant)
            stats_conns_put_conn(sink, conn, (now - conn->active_ns) / NS_PER_SECOND);
    }
}
