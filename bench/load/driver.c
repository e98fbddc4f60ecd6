#include "bench/load/driver.h"

#include <event2/event.h>
#include <math.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/units.h"
#include "bench/allocate.h"
#include "bench/client/conn.h"
#include "bench/load/cpu_usage.h"
#include "bench/load/pipeline.h"

#define TICK_NS (100 * NS_PER_MS)

enum {
    UNSENT_BYTES_MAX = 256 * 1024 /* write no more requests while so much waits to be sent */
};

struct client {
    struct driver *driver;
    struct client_conn conn;
    struct pipeline pipeline;
    struct event *readable, *writable, *due;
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
    return driver->start_ns + (uint64_t)(seconds * NS_PER_SECOND);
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
    while (pipeline_has_room(&client->pipeline) && has_more(client, now_ns)) {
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

static void finish_client(struct client *client)
{
    event_del(client->readable);
    event_del(client->writable);
    event_del(client->due);
    if (--client->driver->busy_count == 0)
        event_base_loopbreak(client->driver->loop);
}

static void send_requests(struct client *client, uint64_t now_ns)
{
    bool is_output_full = put_requests(client, now_ns);
    enum client_io_status status = client_conn_send(&client->conn, &client->driver->error);
    if (status == CLIENT_IO_ERROR)
        fail(client->driver);
    else if (status == CLIENT_IO_AGAIN || is_output_full)
        event_add(client->writable, NULL);
    else if (client->pipeline.count == 0 && !has_more(client, now_ns))
        finish_client(client);
}

static void on_ready(evutil_socket_t socket, short what, void *context)
{
    (void)socket;
    struct client *client = context;
    struct error *error = &client->driver->error;
    bool ok = !(what & EV_READ) || client_conn_receive(&client->conn, error) != CLIENT_IO_ERROR;
    uint64_t now_ns = clock_now_ns();
    if (what & (EV_READ | EV_WRITE))
        client->last_active_ns = now_ns;
    if (ok && pipeline_read_replies(&client->pipeline, &client->conn.in, now_ns, error))
        send_requests(client, now_ns);
    else
        fail(client->driver);
}

static void on_tick(evutil_socket_t socket, short what, void *context)
{
    (void)socket, (void)what;
    struct driver *driver = context;
    const struct load_options *options = driver->options;
    uint64_t now_ns = clock_now_ns();
    double issued = 0, planned = 0;
    for (size_t i = 0; i < driver->client_count; i++) {
        const struct client *client = &driver->clients[i];
        issued += (double)client->issued;
        planned += (double)client->pipeline.generator.requests;
        if (client->pipeline.count > 0 && now_ns - client->last_active_ns > options->timeout_ns) {
            error_set(&driver->error, "no reply for %s", units_duration(options->timeout_ns).text);
            fail(driver);
        }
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

static bool add_client(struct driver *driver, const struct sampler *zipf, uint64_t connection,
                       struct error *error)
{
    const struct load_options *options = driver->options;
    struct client *client = &driver->clients[driver->client_count];
    struct address address = options->address;
    address.port += (uint16_t)(connection % options->port_count);
    if (!client_conn_open(&client->conn, &address, options->timeout_ns, error) ||
        (options->tls_client &&
         !client_conn_start_tls(&client->conn, options->tls_client, &options->address, error))) {
        client_conn_close(&client->conn);
        return false;
    }
    client_conn_set_nonblocking(&client->conn);
    int socket = client->conn.socket;
    client->driver = driver;
    client->pipeline =
        pipeline_make(load_generator_make(options, zipf, connection), &driver->counts);
    client->stagger = (double)connection / (double)load_options_connections(options);
    client->readable =
        allocated(event_new(driver->loop, socket, EV_READ | EV_PERSIST, on_ready, client));
    client->writable = allocated(event_new(driver->loop, socket, EV_WRITE, on_ready, client));
    client->due = allocated(evtimer_new(driver->loop, on_ready, client));
    event_add(client->readable, NULL);
    driver->client_count++;
    return true;
}

struct driver *driver_create(const struct load_options *options, const struct sampler *zipf,
                             uint64_t index, atomic_bool *failed, struct error *error)
{
    struct driver *driver = allocate(1, sizeof *driver);
    driver->options = options;
    driver->failed = failed;
    driver->clients = allocate(options->clients, sizeof *driver->clients);
    driver->loop = create_loop(options);
    bool is_ready = driver->loop || error_set(error, "cannot make an event loop");
    for (uint64_t i = 0; is_ready && i < options->clients; i++)
        is_ready = add_client(driver, zipf, index * options->clients + i, error);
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
    for (size_t i = 0; i < driver->client_count; i++)
        event_active(driver->clients[i].due, EV_TIMEOUT, 0);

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
