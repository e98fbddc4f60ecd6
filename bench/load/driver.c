#include "bench/load/driver.h"

#include <event2/event.h>
#include <math.h>
#include <stdlib.h>

#include "base/units.h"
#include "bench/allocate.h"
#include "bench/client/channel.h"
#include "bench/client/timeval.h"
#include "bench/load/effort.h"
#include "bench/load/pipeline.h"

#define TICK_NS (100 * NS_PER_MS)

enum {
    UNSENT_BYTES_MAX = 256 * 1024 /* write no more requests while so much waits to be sent */
};

struct client {
    struct driver *driver;
    struct channel channel;
    struct pipeline pipeline;
    struct event *readable, *writable, *due;
    uint64_t made;     /* requests */
    uint64_t heard_ns; /* when the server last showed life, or was first waited for */
    double stagger;    /* spreads the connections' due times over one interval */
};

struct driver {
    const struct load_plan *plan;
    struct event_base *loop;
    struct client *clients;
    size_t client_count, busy_count;
    uint64_t start_ns, end_ns;
    _Atomic double progress;
    atomic_bool *failed;
    bool has_error;
    struct error error;
    struct tally tally;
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
    if (driver->plan->rate == 0)
        return now_ns;
    double seconds = ((double)client->made + client->stagger) / driver->plan->rate;
    return driver->start_ns + (uint64_t)(seconds * NS_PER_SECOND);
}

static bool has_more(const struct client *client, uint64_t now_ns)
{
    uint64_t end_ns = client->driver->end_ns;
    return client->made < client->pipeline.traffic.requests && now_ns < end_ns &&
           next_due_ns(client, now_ns) < end_ns;
}

/* Returns true if it stopped only so that what is written can be sent first. */
static bool put_requests(struct client *client, uint64_t now_ns)
{
    if (client->pipeline.count == 0)
        client->heard_ns = now_ns;
    while (pipeline_has_room(&client->pipeline) && has_more(client, now_ns)) {
        uint64_t due_ns = next_due_ns(client, now_ns);
        if (due_ns > now_ns) {
            struct timeval wait = timeval_of(due_ns - now_ns);
            event_add(client->due, &wait);
            break;
        }
        if (bytes_length(&client->channel.out) >= UNSENT_BYTES_MAX)
            return true;
        pipeline_put_request(&client->pipeline, &client->channel.out, due_ns);
        client->made++;
    }
    return false;
}

static void retire(struct client *client)
{
    event_del(client->readable);
    event_del(client->writable);
    event_del(client->due);
    if (--client->driver->busy_count == 0)
        event_base_loopbreak(client->driver->loop);
}

static void advance(struct client *client, uint64_t now_ns)
{
    bool has_paused = put_requests(client, now_ns);
    enum channel_status status = channel_send(&client->channel, &client->driver->error);
    if (status == CHANNEL_BROKEN)
        fail(client->driver);
    else if (status == CHANNEL_WAITING || has_paused)
        event_add(client->writable, NULL);
    else if (client->pipeline.count == 0 && !has_more(client, now_ns))
        retire(client);
}

static void on_ready(evutil_socket_t socket, short what, void *context)
{
    (void)socket;
    struct client *client = context;
    struct error *error = &client->driver->error;
    bool is_whole = !(what & EV_READ) || channel_receive(&client->channel, error) != CHANNEL_BROKEN;
    uint64_t now_ns = clock_now_ns();
    if (what & (EV_READ | EV_WRITE))
        client->heard_ns = now_ns;
    if (is_whole && pipeline_take_replies(&client->pipeline, &client->channel.in, now_ns, error))
        advance(client, now_ns);
    else
        fail(client->driver);
}

static void on_tick(evutil_socket_t socket, short what, void *context)
{
    (void)socket, (void)what;
    struct driver *driver = context;
    const struct load_plan *plan = driver->plan;
    uint64_t now_ns = clock_now_ns();
    double made = 0, planned = 0;
    for (size_t i = 0; i < driver->client_count; i++) {
        const struct client *client = &driver->clients[i];
        made += (double)client->made;
        planned += (double)client->pipeline.traffic.requests;
        if (client->pipeline.count > 0 && now_ns - client->heard_ns > plan->timeout_ns) {
            error_set(&driver->error, "no reply for %s", units_duration(plan->timeout_ns).text);
            fail(driver);
        }
    }
    double seconds = (double)(now_ns - driver->start_ns) / NS_PER_SECOND;
    atomic_store(&driver->progress, plan->requests ? made / planned : seconds / plan->test_time);
    if (atomic_load(driver->failed))
        event_base_loopbreak(driver->loop);
}

static struct event_base *create_loop(const struct load_plan *plan)
{
    struct event_config *config = allocated(event_config_new());
    /* Precise timers cost a system call a turn, which only a schedule is worth. */
    if (plan->rate > 0)
        event_config_set_flag(config,
                              EVENT_BASE_FLAG_PRECISE_TIMER | EVENT_BASE_FLAG_NO_CACHE_TIME);
    struct event_base *loop = event_base_new_with_config(config);
    event_config_free(config);
    return loop;
}

static bool add_client(struct driver *driver, const struct sampler *zipf, uint64_t connection,
                       struct error *error)
{
    const struct load_plan *plan = driver->plan;
    struct client *client = &driver->clients[driver->client_count];
    struct address address = plan->address;
    address.port += (uint16_t)(connection % plan->port_count);
    if (!channel_open(&client->channel, &address, plan->timeout_ns, error) ||
        (plan->trust && !channel_secure(&client->channel, plan->trust, &plan->address, error))) {
        channel_close(&client->channel);
        return false;
    }
    channel_stop_blocking(&client->channel);
    int socket = client->channel.socket;
    client->driver = driver;
    client->pipeline = pipeline_make(traffic_make(plan, zipf, connection), &driver->tally);
    client->stagger = (double)connection / (double)load_plan_connections(plan);
    client->readable =
        allocated(event_new(driver->loop, socket, EV_READ | EV_PERSIST, on_ready, client));
    client->writable = allocated(event_new(driver->loop, socket, EV_WRITE, on_ready, client));
    client->due = allocated(evtimer_new(driver->loop, on_ready, client));
    event_add(client->readable, NULL);
    driver->client_count++;
    return true;
}

struct driver *driver_create(const struct load_plan *plan, const struct sampler *zipf,
                             uint64_t index, atomic_bool *failed, struct error *error)
{
    struct driver *driver = allocate(1, sizeof *driver);
    driver->plan = plan;
    driver->failed = failed;
    driver->clients = allocate(plan->clients, sizeof *driver->clients);
    driver->loop = create_loop(plan);
    bool is_ready = driver->loop || error_set(error, "cannot make an event loop");
    for (uint64_t i = 0; is_ready && i < plan->clients; i++)
        is_ready = add_client(driver, zipf, index * plan->clients + i, error);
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
        channel_close(&client->channel);
    }
    if (driver->loop)
        event_base_free(driver->loop);
    free(driver->clients);
    free(driver);
}

void driver_run(struct driver *driver, uint64_t start_ns)
{
    const struct load_plan *plan = driver->plan;
    driver->start_ns = start_ns;
    driver->end_ns =
        plan->requests ? UINT64_MAX : start_ns + (uint64_t)(plan->test_time * NS_PER_SECOND);
    driver->busy_count = driver->client_count;
    for (size_t i = 0; i < driver->client_count; i++)
        event_active(driver->clients[i].due, EV_TIMEOUT, 0);

    struct event *tick = allocated(event_new(driver->loop, -1, EV_PERSIST, on_tick, driver));
    struct timeval period = timeval_of(TICK_NS);
    event_add(tick, &period);
    event_base_dispatch(driver->loop);
    event_free(tick);

    driver->tally.seconds = (double)(clock_now_ns() - start_ns) / NS_PER_SECOND;
    driver->tally.client_cpu = effort_cpu_seconds() / driver->tally.seconds;
    driver->tally.client_busy =
        fmin(driver->tally.client_cpu + effort_queued_seconds() / driver->tally.seconds, 1);
}

double driver_progress(const struct driver *driver)
{
    return atomic_load(&driver->progress);
}

bool driver_collect(const struct driver *driver, struct tally *sum, struct error *error)
{
    if (driver->has_error)
        return error_set(error, "%s: %s", address_format(&driver->plan->address).text,
                         driver->error.message);
    tally_merge(sum, &driver->tally);
    return true;
}
