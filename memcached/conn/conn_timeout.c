/* Rounds of a worker's connections, to close those that have had their time or must make way. */
#include "base/clock.h"
#include "base/log.h"
#include "memcached/conn/conn_state.h"

enum {
    ROUNDS_IN_A_TIMEOUT = 8
};

static bool is_stranger(const struct connection *connection)
{
    return connection->stream.session.role.anonymous;
}

/* The server is not keeping it waiting, and it is not watching. */
static bool awaits_input(const struct connection *connection)
{
    return connection->awaited == AWAIT_READABLE && connection->stream.session.async_queue == NULL;
}

static bool has_run_out(uint64_t timeout_seconds, uint64_t waited_ns)
{
    return timeout_seconds > 0 && waited_ns / NS_PER_SECOND >= timeout_seconds;
}

/* A socket counts as writable only once much of its buffer is free, which a slow reader may take
 * long to bring about. So a queue that has shrunk since the last round counts as a turn. */
static void watch_reader(struct connection *connection, uint64_t now)
{
    const uint32_t queued = transport_queued_bytes(&connection->stream.transport);
    if (connection->watched_ns >= connection->served_ns && queued < connection->queued_bytes)
        connection->served_ns = now;
    connection->watched_ns = now;
    connection->queued_bytes = queued;
}

static bool has_stalled(const struct connection *connection, uint64_t timeout, uint64_t now)
{
    /* Sending a byte now and then does not earn a stranger more time. */
    if (is_stranger(connection))
        return has_run_out(timeout, now - connection->opened_ns);
    if (!has_run_out(timeout, now - connection->served_ns))
        return false;
    return connection->awaited == AWAIT_WRITABLE ||
           (awaits_input(connection) && stream_is_amid_request(&connection->stream));
}

static void turn_out(struct connection *connection, enum counter_id counter, const char *cause)
{
    counters_add(connection->stream.session.counters, counter, 1);
    log_line(LOG_VERBOSE, "closing a connection that %s", cause);
    connection_close(connection);
}

static void patrol(evutil_socket_t unused, short events, void *argument)
{
    (void)unused;
    (void)events;
    struct connections *connections = argument;
    const struct settings *settings = connections->commons->settings;
    const uint64_t now = clock_coarse_ns();
    struct connection *next = LIST_FIRST(&connections->open);
    while (next != NULL) {
        struct connection *connection = next;
        next = LIST_NEXT(connection, among_open);
        if (connection->awaited == AWAIT_WRITABLE)
            watch_reader(connection, now);
        if (awaits_input(connection) &&
            has_run_out(settings->idle_timeout, now - connection->served_ns))
            turn_out(connection, COUNTER_IDLE_KICKS, "has been idle for idle_timeout");
        else if (has_stalled(connection, settings->stall_timeout, now))
            turn_out(connection, COUNTER_STALL_KICKS, "has been stalled for stall_timeout");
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

bool connections_plan_patrol(struct connections *connections)
{
    if (connections->patrol == NULL)
        connections->patrol = event_new(connections->events, -1, EV_PERSIST, patrol, connections);
    if (connections->patrol == NULL)
        return false;
    /* To set the timer again would put the next round off, at every reload. */
    const uint64_t seconds = seconds_between_rounds(connections->commons->settings);
    if (seconds == connections->patrol_seconds)
        return true;
    const struct timeval period = {.tv_sec = (time_t)seconds};
    if (seconds == 0)
        event_del(connections->patrol);
    else if (event_add(connections->patrol, &period) != 0)
        return false;
    connections->patrol_seconds = seconds;
    return true;
}

void connections_count_strangers(const struct connections *connections)
{
    for (const struct connection *connection = LIST_FIRST(&connections->open); connection != NULL;
         connection = LIST_NEXT(connection, among_open))
        door_of(&connection->stream.session)->strangers += is_stranger(connection);
}

static bool is_stranger_at(const struct connection *connection, const struct door *door)
{
    return is_stranger(connection) && door_of(&connection->stream.session) == door;
}

void connections_thin_strangers(struct connections *connections, const struct door *door)
{
    size_t count = 0;
    for (const struct connection *connection = LIST_FIRST(&connections->open); connection != NULL;
         connection = LIST_NEXT(connection, among_open))
        count += is_stranger_at(connection, door);

    /* The newest are first. */
    size_t place = 0;
    struct connection *next = LIST_FIRST(&connections->open);
    while (next != NULL) {
        struct connection *connection = next;
        next = LIST_NEXT(connection, among_open);
        if (is_stranger_at(connection, door) && place++ >= count / 2)
            turn_out(connection, COUNTER_REJECTED_CONNECTIONS,
                     "has not said who it is, to make room for another");
    }
}
