#include "bench/load/driver.h"

#include <event2/event.h>
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <time.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/units.h"
#include "bench/allocate.h"
#include "bench/client/conn.h"
#include "bench/load/connect.h"
#include "bench/load/cpu_usage.h"
#include "bench/load/pipeline.h"

#define TICK_NS (100 * NS_PER_MS)
#define FREE_PORT_WAIT_NS NS_PER_MS
#define RECONNECT_WAIT_MAX_SECONDS 1e6

enum {
    UNSENT_BYTES_MAX = 256 * 1024 /* write no more requests while so much waits to be sent */
};

struct client {
    struct driver *driver;
    struct client_conn conn;
    struct pipeline pipeline;
    struct event *readable, *writable, *due;
    uint64_t number; /* of the connection, from 0 over all threads */
    struct load_peer peer;
    bool is_connecting;
    uint64_t failed_tries;   /* since the last reply */
    uint64_t start_ns;       /* later than the driver's if it joins at a step */
    uint64_t reconnect_at;   /* the value of `issued` at which this connection has done its part */
    uint64_t issued;         /* requests written so far */
    uint64_t last_active_ns; /* the time-out counts from here */
    double stagger;          /* 0 to 1: spreads the connections' due times over an interval */
};

struct driver {
    const struct load_options *options;
    struct event_base *loop;
    struct client *clients;
    size_t client_count, busy_count;
    uint64_t start_ns, end_ns;
    _Atomic double progress;
    atomic_bool *failed;
    bool has_error;
    struct error error;
    struct load_counts counts;
};

/* The cause is already in driver->error. */
static void fail(struct driver *driver)
{
    driver->has_error = true;
    atomic_store(driver->failed, true);
    event_base_loopbreak(driver->loop);
}

static uint64_t next_due_ns(const struct client *client, uint64_t now_ns)
{
    const struct driver *driver = client->driver;
    if (driver->options->rate == 0)
        return now_ns;
    double seconds = ((double)client->issued + client->stagger) / driver->options->rate;
    return client->start_ns + (uint64_t)(seconds * NS_PER_SECOND);
}

static bool has_more(const struct client *client, uint64_t now_ns)
{
    uint64_t end_ns = client->driver->end_ns;
    return client->issued < client->pipeline.generator.requests && now_ns < end_ns &&
           next_due_ns(client, now_ns) < end_ns;
}

/* Writes the requests that are due. Returns true if it stopped because the output is full. */
static bool put_requests(struct client *client, uint64_t now_ns)
{
    if (client->pipeline.count == 0)
        client->last_active_ns = now_ns;
    while (pipeline_has_room(&client->pipeline) && client->issued < client->reconnect_at &&
           has_more(client, now_ns)) {
        uint64_t due_ns = next_due_ns(client, now_ns);
        if (due_ns > now_ns) {
            struct timeval wait = clock_timeval(due_ns - now_ns);
            event_add(client->due, &wait);
            break;
        }
        if (buffer_length(&client->conn.out) >= UNSENT_BYTES_MAX)
            return true;
        pipeline_put_request(&client->pipeline, &client->conn.out, due_ns);
        client->issued++;
    }
    return false;
}

static void stop_events(struct client *client)
{
    event_del(client->readable);
    event_del(client->writable);
    event_del(client->due);
}

static void finish_client(struct client *client)
{
    stop_events(client);
    client->is_connecting = false;
    if (--client->driver->busy_count == 0)
        event_base_loopbreak(client->driver->loop);
}

/* Sets the timer, but not past the end of the load. */
static void wake_at(struct client *client, uint64_t due_ns, uint64_t now_ns)
{
    if (due_ns > client->driver->end_ns)
        due_ns = client->driver->end_ns;
    struct timeval wait = clock_timeval(due_ns > now_ns ? due_ns - now_ns : 0);
    event_add(client->due, &wait);
}

static void disconnect(struct client *client)
{
    stop_events(client);
    client_conn_abort(&client->conn);
    pipeline_clear(&client->pipeline);
}

/* The cause is already in driver->error. The requests in flight are not sent again. */
static void lose_connection(struct client *client, uint64_t now_ns)
{
    struct driver *driver = client->driver;
    const struct load_options *options = driver->options;
    if (!options->reconnects_on_error ||
        (options->reconnect_attempts > 0 && client->failed_tries == options->reconnect_attempts)) {
        fail(driver);
        return;
    }
    log_line(LOG_VERBOSE, "connection %" PRIu64 ": %s", client->number, driver->error.message);
    driver->counts.connection_errors++;
    disconnect(client);
    client->is_connecting = false;
    client->failed_tries++;
    const double factor = options->reconnect_backoff > 0 ? options->reconnect_backoff : 1;
    const double seconds =
        fmin(pow(factor, (double)client->failed_tries), RECONNECT_WAIT_MAX_SECONDS);
    wake_at(client, now_ns + (uint64_t)(seconds * NS_PER_SECOND), now_ns);
}

static void on_ready(evutil_socket_t socket, short what, void *context);

static void watch_connection(struct client *client)
{
    const struct driver *driver = client->driver;
    const uint64_t interval = driver->options->reconnect_interval;
    const int socket = client->conn.socket;
    client->reconnect_at = interval > 0 ? client->issued + interval : UINT64_MAX;
    event_assign(client->readable, driver->loop, socket, EV_READ | EV_PERSIST, on_ready, client);
    event_assign(client->writable, driver->loop, socket, EV_WRITE, on_ready, client);
    event_add(client->readable, NULL);
    log_line(LOG_VERBOSE, "connection %" PRIu64 ": opened", client->number);
}

/* No request is written until the socket is writable, so connecting is in no latency. */
static void reconnect(struct client *client, uint64_t now_ns)
{
    struct driver *driver = client->driver;
    if (!client->is_connecting)
        client->last_active_ns = now_ns;
    client->is_connecting = true;
    const enum client_io_status status =
        load_connect(driver->options, client->number, &client->peer, &client->conn, &driver->error);
    if (status == CLIENT_IO_OK) {
        watch_connection(client);
        event_add(client->writable, NULL);
    } else if (status == CLIENT_IO_AGAIN) {
        client_conn_close(&client->conn);
        wake_at(client, now_ns + FREE_PORT_WAIT_NS, now_ns);
    } else {
        lose_connection(client, now_ns);
    }
}

static void send_requests(struct client *client, uint64_t now_ns)
{
    bool is_output_full = put_requests(client, now_ns);
    enum client_io_status status = client_conn_send(&client->conn, &client->driver->error);
    if (status == CLIENT_IO_ERROR) {
        lose_connection(client, now_ns);
    } else if (status == CLIENT_IO_AGAIN || is_output_full) {
        event_add(client->writable, NULL);
    } else if (client->pipeline.count == 0 && !has_more(client, now_ns)) {
        finish_client(client);
    } else if (client->pipeline.count == 0 && client->issued == client->reconnect_at) {
        disconnect(client);
        reconnect(client, now_ns);
    }
}

static void on_ready(evutil_socket_t socket, short what, void *context)
{
    (void)socket;
    struct client *client = context;
    struct error *error = &client->driver->error;
    bool ok = !(what & EV_READ) || client_conn_receive(&client->conn, error) != CLIENT_IO_ERROR;
    uint64_t now_ns = clock_now_ns();
    if (!ok) {
        lose_connection(client, now_ns);
        return;
    }
    if (what & (EV_READ | EV_WRITE)) {
        client->last_active_ns = now_ns;
        client->is_connecting = false;
    }
    const size_t in_flight = client->pipeline.count;
    if (!pipeline_read_replies(&client->pipeline, &client->conn.in, now_ns, error)) {
        fail(client->driver);
        return;
    }
    if (client->pipeline.count < in_flight)
        client->failed_tries = 0;
    send_requests(client, now_ns);
}

static void on_due(evutil_socket_t socket, short what, void *context)
{
    struct client *client = context;
    const uint64_t now_ns = clock_now_ns();
    if (client->conn.socket >= 0)
        on_ready(socket, what, context);
    else if (has_more(client, now_ns) && client->start_ns < client->driver->end_ns)
        reconnect(client, now_ns);
    else
        finish_client(client);
}

static void check_timeout(struct client *client, uint64_t now_ns)
{
    struct driver *driver = client->driver;
    const uint64_t limit_ns = client->is_connecting ? load_connect_timeout_ns(driver->options)
                                                    : driver->options->timeout_ns;
    if ((client->is_connecting || client->pipeline.count > 0) &&
        now_ns - client->last_active_ns > limit_ns) {
        error_set(&driver->error, "no %s for %s", client->is_connecting ? "connection" : "reply",
                  units_duration(limit_ns).text);
        lose_connection(client, now_ns);
    }
}

static void on_tick(evutil_socket_t socket, short what, void *context)
{
    (void)socket, (void)what;
    struct driver *driver = context;
    const struct load_options *options = driver->options;
    uint64_t now_ns = clock_now_ns();
    double issued = 0, planned = 0;
    for (size_t i = 0; i < driver->client_count; i++) {
        struct client *client = &driver->clients[i];
        issued += (double)client->issued;
        planned += (double)client->pipeline.generator.requests;
        check_timeout(client, now_ns);
    }
    double seconds = (double)(now_ns - driver->start_ns) / NS_PER_SECOND;
    atomic_store(&driver->progress,
                 options->requests ? issued / planned : seconds / options->test_time);
    if (atomic_load(driver->failed))
        event_base_loopbreak(driver->loop);
}

static struct event_base *create_loop(const struct load_options *options)
{
    struct event_config *config = allocated(event_config_new());
    /* Precise timers cost a system call in each loop iteration. Only a fixed rate needs them. */
    if (options->rate > 0)
        event_config_set_flag(config,
                              EVENT_BASE_FLAG_PRECISE_TIMER | EVENT_BASE_FLAG_NO_CACHE_TIME);
    struct event_base *loop = event_base_new_with_config(config);
    event_config_free(config);
    return loop;
}

/* How many steps of --clients-step pass before a thread's client of this index joins. */
static uint64_t step_of(const struct load_options *options, size_t index)
{
    if (options->clients_start == 0 || index < options->clients_start)
        return 0;
    return (index - options->clients_start) / options->clients_step + 1;
}

static void pause_for_jitter(const struct load_options *options, uint64_t connection)
{
    if (options->jitter_max_us == 0)
        return;
    const uint64_t choices = options->jitter_max_us - options->jitter_min_us + 1;
    const uint64_t ns =
        (options->jitter_min_us + random_below(&(struct random){connection}, choices)) * NS_PER_US;
    nanosleep(&(struct timespec){(time_t)(ns / NS_PER_SECOND), (long)(ns % NS_PER_SECOND)}, NULL);
}

static bool add_client(struct driver *driver, const struct load_plan *plan, uint64_t connection,
                       struct load_result *result, struct error *error)
{
    const struct load_options *options = driver->options;
    const size_t index = driver->client_count++;
    struct client *client = &driver->clients[index];
    client->driver = driver;
    client->number = connection;
    client->conn.socket = -1;
    client->pipeline = pipeline_make(load_generator_make(plan, connection), &driver->counts);
    client->pipeline.series = load_result_series(result, options, connection);
    client->stagger = (double)connection / (double)load_options_connections(options);
    client->readable = allocated(event_new(driver->loop, -1, 0, on_ready, client));
    client->writable = allocated(event_new(driver->loop, -1, 0, on_ready, client));
    client->due = allocated(evtimer_new(driver->loop, on_due, client));
    if (step_of(options, index) > 0)
        return true;
    pause_for_jitter(options, connection);
    if (load_connect(options, connection, &client->peer, &client->conn, error) != CLIENT_IO_OK)
        return false;
    watch_connection(client);
    return true;
}

struct driver *driver_create(const struct load_plan *plan, uint64_t index,
                             struct load_result *result, atomic_bool *failed, struct error *error)
{
    const struct load_options *options = plan->options;
    struct driver *driver = allocate(1, sizeof *driver);
    driver->options = options;
    driver->failed = failed;
    driver->clients = allocate(options->clients, sizeof *driver->clients);
    driver->loop = create_loop(options);
    bool is_ready = driver->loop || error_set(error, "cannot make an event loop");
    for (uint64_t i = 0; is_ready && i < options->clients; i++)
        is_ready = add_client(driver, plan, index * options->clients + i, result, error);
    if (is_ready)
        return driver;
    driver_destroy(driver);
    return NULL;
}

void driver_destroy(struct driver *driver)
{
    for (size_t i = 0; i < driver->client_count; i++) {
        struct client *client = &driver->clients[i];
        event_free(client->readable);
        event_free(client->writable);
        event_free(client->due);
        pipeline_free(&client->pipeline);
        client_conn_close(&client->conn);
    }
    if (driver->loop)
        event_base_free(driver->loop);
    free(driver->clients);
    free(driver);
}

void driver_run(struct driver *driver, uint64_t start_ns)
{
    const struct load_options *options = driver->options;
    driver->start_ns = start_ns;
    driver->end_ns =
        options->requests ? UINT64_MAX : start_ns + (uint64_t)(options->test_time * NS_PER_SECOND);
    driver->busy_count = driver->client_count;
    for (size_t i = 0; i < driver->client_count; i++) {
        struct client *client = &driver->clients[i];
        const double delay =
            fmin((double)step_of(options, i) * options->step_seconds, options->test_time);
        client->start_ns = start_ns + (uint64_t)(delay * NS_PER_SECOND);
        if (client->pipeline.series)
            client->pipeline.series->start_ns = start_ns;
        if (delay > 0)
            wake_at(client, client->start_ns, clock_now_ns());
        else
            event_active(client->due, EV_TIMEOUT, 0);
    }

    struct event *tick = allocated(event_new(driver->loop, -1, EV_PERSIST, on_tick, driver));
    struct timeval period = clock_timeval(TICK_NS);
    event_add(tick, &period);
    event_base_dispatch(driver->loop);
    event_free(tick);

    driver->counts.seconds = (double)(clock_now_ns() - start_ns) / NS_PER_SECOND;
    driver->counts.client_cpu = cpu_usage_seconds() / driver->counts.seconds;
    driver->counts.client_busy =
        fmin(driver->counts.client_cpu + cpu_usage_wait_seconds() / driver->counts.seconds, 1);
}

double driver_progress(const struct driver *driver)
{
    return atomic_load(&driver->progress);
}

bool driver_collect(const struct driver *driver, struct load_counts *sum, struct error *error)
{
    if (driver->has_error)
        return error_set(error, "%s: %s", address_format(&driver->options->address).text,
                         driver->error.message);
    load_counts_merge(sum, &driver->counts);
    return true;
}
