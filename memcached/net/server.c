#include "memcached/net/server.h"

#include <inttypes.h>
#include <signal.h>
#include <stdlib.h>

#include "base/log.h"
#include "memcached/net/census.h"
#include "memcached/net/listener.h"
#include "memcached/net/worker.h"
#include "memcached/protocol/errand.h"

enum {
    /* The operator gets in even when the tenants have used up -c. */
    ADMIN_EXTRA_CONNECTIONS = 8,
    /* Standard streams, the main event loop, files being read and a connection being refused. */
    OTHER_DESCRIPTORS = 16,
};

static const int stop_signals[] = {SIGTERM, SIGINT};
#define STOP_SIGNAL_COUNT (sizeof stop_signals / sizeof *stop_signals)

struct server {
    struct reception reception; /* first, so that it leads to its server */
    struct commons commons;
    struct account account;
    struct event *stops[STOP_SIGNAL_COUNT];
    LIST_HEAD(, listener) listeners;
    uint64_t listening_sockets;
    uint64_t max_connections; /* -c, or as many as there are descriptors for */
    unsigned next_worker;
    unsigned worker_count;
    struct worker *workers[];
};

static bool admit(struct reception *reception, const struct arrival *arrival)
{
    struct server *server = (struct server *)reception;
    const uint64_t extra = arrival->role.tenant == WHOLE_SERVER ? ADMIN_EXTRA_CONNECTIONS : 0;
    if (atomic_fetch_add(&server->commons.connections, 1) < server->max_connections + extra) {
        for (unsigned tries = 0; tries < server->worker_count; tries++) {
            struct worker *worker = server->workers[server->next_worker];
            server->next_worker = (server->next_worker + 1) % server->worker_count;
            if (worker_hand_over(worker, arrival))
                return true;
        }
    }
    atomic_fetch_sub(&server->commons.connections, 1);
    return false;
}

static void on_stop(evutil_socket_t signal_number, short events, void *argument)
{
    (void)events;
    log_line(LOG_ALWAYS, "stopping on %s", signal_number == SIGINT ? "SIGINT" : "SIGTERM");
    event_base_loopbreak(argument);
}

static bool watch_signals(struct server *server)
{
    struct event_base *events = server->reception.events;
    for (size_t i = 0; i < STOP_SIGNAL_COUNT; i++) {
        server->stops[i] = evsignal_new(events, stop_signals[i], on_stop, events);
        if (server->stops[i] == NULL || evsignal_add(server->stops[i], NULL) != 0)
            return false;
    }
    /* Neither a reader of the log that goes away nor a terminal that does may empty the cache. */
    return signal(SIGPIPE, SIG_IGN) != SIG_ERR && signal(SIGHUP, SIG_IGN) != SIG_ERR;
}

struct listing {
    unsigned tenant;
    struct stat_sink *sink;
};

static void list_on_worker(struct connections *connections, void *context)
{
    const struct listing *listing = context;
    connections_report(connections, listing->tenant, listing->sink);
}

static void list_connections(struct server *server, struct listing listing)
{
    for (const struct listener *listener = LIST_FIRST(&server->listeners); listener != NULL;
         listener = LIST_NEXT(listener, among_all)) {
        if (listing.tenant != WHOLE_SERVER && listing.tenant != listener->role.tenant)
            continue;
        for (size_t i = 0; i < listener->sockets.count; i++)
            census_listener(listing.sink, listener->sockets.descriptors[i],
                            stats_uptime_seconds(server->commons.stats));
    }
    for (unsigned i = 0; i < server->worker_count; i++) {
        worker_assign(server->workers[i], list_on_worker, &listing);
        worker_await(server->workers[i]);
    }
}

static bool run_errand(void *context, enum errand_kind kind, unsigned tenant,
                       struct stat_sink *sink, struct error *error)
{
    struct server *server = context;
    switch (kind) {
    case ERRAND_SHUTDOWN:
        log_line(LOG_ALWAYS, "stopping on the shutdown command");
        event_base_loopbreak(server->reception.events);
        return true;
    case ERRAND_LIST_CONNECTIONS:
        list_connections(server, (struct listing){tenant, sink});
        return true;
    default:
        return error_set(error, "this server cannot do that");
    }
}

static uint64_t own_descriptors(const struct server *server)
{
    return OTHER_DESCRIPTORS + ADMIN_EXTRA_CONNECTIONS + server->listening_sockets +
           server->commons.settings->threads * WORKER_DESCRIPTORS;
}

struct server *server_create(const struct settings *settings, const struct account *account,
                             struct backend *backend, struct error *error)
{
    struct server *server = calloc(1, sizeof *server + settings->threads * sizeof(struct worker *));
    if (server != NULL) {
        server->reception = (struct reception){.events = event_base_new(), .admit = admit};
        server->commons.settings = settings;
        server->commons.backend = backend;
        server->commons.stats = stats_create(settings);
        server->commons.allowance.limit = settings->connection_memory;
        server->account = *account;
        if (server->reception.events != NULL)
            server->commons.errands = errands_create(server->reception.events, run_errand, server);
        if (server->commons.errands != NULL && server->commons.stats != NULL &&
            watch_signals(server))
            return server;
        server_destroy(server);
    }
    error_set(error, "out of memory or file descriptors at start-up");
    return NULL;
}

void server_destroy(struct server *server)
{
    struct listener *next = LIST_FIRST(&server->listeners);
    while (next != NULL) {
        struct listener *listener = next;
        next = LIST_NEXT(listener, among_all);
        listener_destroy(listener);
    }
    for (unsigned i = 0; i < server->worker_count; i++)
        worker_stop(server->workers[i]);
    for (unsigned i = 0; i < server->worker_count; i++)
        worker_destroy(server->workers[i]);
    errands_destroy(server->commons.errands);
    for (size_t i = 0; i < STOP_SIGNAL_COUNT; i++) {
        if (server->stops[i] != NULL)
            event_free(server->stops[i]);
    }
    if (server->reception.events != NULL)
        event_base_free(server->reception.events);
    stats_destroy(server->commons.stats);
    free(server);
}

bool server_listen(struct server *server, struct address *address, struct role role,
                   struct error *error)
{
    const struct commons *commons = &server->commons;
    process_allow_descriptors(own_descriptors(server) + SOCKETS_MAX + server->max_connections);
    struct sockets sockets;
    if (!sockets_open(&sockets, address, &server->account, error))
        return false;
    struct counters *counters =
        stats_counters(commons->stats, (unsigned)commons->settings->threads, role.tenant);
    struct listener *listener = listener_create(&server->reception, &sockets, role, counters);
    if (listener == NULL)
        return error_set(error, "out of memory");
    LIST_INSERT_HEAD(&server->listeners, listener, among_all);
    server->listening_sockets += sockets.count;
    *address = sockets.address;
    return true;
}

/* With too few descriptors, a client had better be refused than left in the kernel's queue. */
static bool fit_connections(struct server *server, struct error *error)
{
    const uint64_t wanted = server->commons.settings->max_connections;
    const uint64_t own = own_descriptors(server);
    const uint64_t allowed = process_allow_descriptors(own + wanted);
    if (allowed <= own)
        return error_set(error, "only %" PRIu64 " files may be open: raise `ulimit -n` to %" PRIu64,
                         allowed, own + wanted);
    server->max_connections = allowed - own < wanted ? allowed - own : wanted;
    if (server->max_connections < wanted)
        log_line(LOG_ALWAYS,
                 "taking %" PRIu64 " connections, not %" PRIu64 ": raise `ulimit -n` to %" PRIu64,
                 server->max_connections, wanted, own + wanted);
    return true;
}

bool server_start(struct server *server, struct error *error)
{
    if (!fit_connections(server, error) || !process_become(&server->account, error))
        return false;
    while (server->worker_count < server->commons.settings->threads) {
        struct worker *worker = worker_start(&server->commons, server->worker_count, error);
        if (worker == NULL)
            return false;
        server->workers[server->worker_count++] = worker;
    }
    return true;
}

void server_run(struct server *server)
{
    event_base_dispatch(server->reception.events);
}

struct event_base *server_events(struct server *server)
{
    return server->reception.events;
}

struct stats *server_stats(struct server *server)
{
    return server->commons.stats;
}

struct call {
    void (*function)(struct lane *lane, void *context);
    void *context;
};

static void call_on_worker(struct connections *connections, void *context)
{
    const struct call *call = context;
    call->function(connections->exchange.lane, call->context);
}

void server_call(struct server *server, void (*function)(struct lane *lane, void *context),
                 void *context)
{
    worker_assign(server->workers[0], call_on_worker, &(struct call){function, context});
    worker_await(server->workers[0]);
}
