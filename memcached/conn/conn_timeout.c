/* Rounds of a worker's connections, to close those that have had their time or must make way. */
#include "base/clock.h"
#include "base/log.h"
#include "memcached/conn/conn_state.h"

enum {
    ROUNDS_IN_A_TIMEOUT = 8
};

static bool is_unauth(const struct conn *conn)
{
    return conn->stream.session.role.anonymous;
}

/* The server is not keeping it waiting, and it is not watching. */
static bool awaits_input(const struct conn *conn)
{
    return conn->wait == WAIT_READABLE && conn->stream.session.async_queue == NULL;
}

static bool has_run_out(uint64_t timeout_seconds, uint64_t waited_ns)
{
    return timeout_seconds > 0 && waited_ns / NS_PER_SECOND >= timeout_seconds;
}

/* A socket counts as writable only once much of its buffer is free, which a slow reader may take
 * long to bring about. So a queue that has shrunk since the last round counts as a turn. */
static void watch_reader(struct conn *conn, uint64_t now)
{
    const uint32_t queued = transport_queued_bytes(&conn->stream.transport);
    if (conn->watched_ns >= conn->served_ns && queued < conn->queued_bytes)
        conn->served_ns = now;
    conn->watched_ns = now;
    conn->queued_bytes = queued;
}

static bool has_stalled(const struct conn *conn, uint64_t timeout, uint64_t now)
{
    /* Sending a byte now and then does not earn a stranger more time. */
    if (is_unauth(conn))
        return has_run_out(timeout, now - conn->opened_ns);
    if (!has_run_out(timeout, now - conn->served_ns))
        return false;
    return conn->wait == WAIT_WRITABLE ||
           (awaits_input(conn) && stream_is_amid_request(&conn->stream));
}

static void conn_kick(struct conn *conn, enum counter_id counter, const char *cause)
{
    counters_add(conn->stream.session.counters, counter, 1);
    log_line(LOG_VERBOSE, "closing a connection that %s", cause);
    conn_close(conn);
}

static void timeout_scan(evutil_socket_t unused, short events, void *argument)
{
    (void)unused;
    (void)events;
    struct worker *worker = argument;
    const struct settings *settings = worker->shared->settings;
    const uint64_t now = clock_coarse_ns();
    struct conn *next = LIST_FIRST(&worker->open);
    while (next != NULL) {
        struct conn *conn = next;
        next = LIST_NEXT(conn, link);
        if (conn->wait == WAIT_WRITABLE)
            watch_reader(conn, now);
        if (awaits_input(conn) && has_run_out(settings->idle_timeout, now - conn->served_ns))
            conn_kick(conn, COUNTER_IDLE_KICKS, "has been idle for idle_timeout");
        else if (has_stalled(conn, settings->stall_timeout, now))
            conn_kick(conn, COUNTER_STALL_KICKS, "has been stalled for stall_timeout");
    }
}

/* 0 if no rounds are needed. */
static uint64_t seconds_between_rounds(const struct settings *settings)
{
    if (settings->idle_timeout > 0)
        return 1;
    const uint64_t seconds = settings->stall_timeout / ROUNDS_IN_A_TIMEOUT;
    return seconds == 0 && settings->stall_timeout > 0 ? 1 : seconds;
}

bool schedule_timeout_scan(struct worker *worker)
{
    if (worker->timeout_scan == NULL)
        worker->timeout_scan = event_new(worker->events, -1, EV_PERSIST, timeout_scan, worker);
    if (worker->timeout_scan == NULL)
        return false;
    /* To set the timer again would put the next round off, at every reload. */
    const uint64_t seconds = seconds_between_rounds(worker->shared->settings);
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

void worker_count_unauth(const struct worker *worker)
{
    for (const struct conn *conn = LIST_FIRST(&worker->open); conn != NULL;
         conn = LIST_NEXT(conn, link))
        acl_of(&conn->stream.session)->unauth_count += is_unauth(conn);
}

static bool is_unauth_at(const struct conn *conn, const struct listener_acl *acl)
{
    return is_unauth(conn) && acl_of(&conn->stream.session) == acl;
}

void worker_shed_unauth(struct worker *worker, const struct listener_acl *acl)
{
    size_t count = 0;
    for (const struct conn *conn = LIST_FIRST(&worker->open); conn != NULL;
         conn = LIST_NEXT(conn, link))
        count += is_unauth_at(conn, acl);

    /* The newest are first. */
    size_t place = 0;
    struct conn *next = LIST_FIRST(&worker->open);
    while (next != NULL) {
        struct conn *conn = next;
        next = LIST_NEXT(conn, link);
        if (is_unauth_at(conn, acl) && place++ >= count / 2)
            conn_kick(conn, COUNTER_REJECTED_CONNECTIONS,
                      "has not said who it is, to make room for another");
    }
}
