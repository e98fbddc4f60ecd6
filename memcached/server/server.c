#include "memcached/server/server.h"

#include <assert.h>
#include <signal.h>
#include <stdlib.h>

#include "base/log.h"
#include "memcached/net/loop.h"
#include "memcached/net/tls.h"
#include "memcached/server/server_state.h"

static void on_signal(evutil_socket_t signal_number, short events, void *argument)
{
    (void)events;
    struct server *server = argument;
    if (signal_number == SIGHUP) {
        struct error logged;
        server->reload(server->reload_context, &logged);
        return;
    }
    log_line(LOG_ALWAYS, "stopping on %s", signal_number == SIGINT ? "SIGINT" : "SIGTERM");
    event_base_loopbreak(server->reception.events);
}

static bool watch_signals(struct server *server)
{
    static const int numbers[SERVER_SIGNALS] = {SIGTERM, SIGINT, SIGHUP};
    for (size_t i = 0; i < SERVER_SIGNALS; i++) {
        server->signals[i] = evsignal_new(server->reception.events, numbers[i], on_signal, server);
        if (server->signals[i] == NULL || evsignal_add(server->signals[i], NULL) != 0)
            return false;
    }
    /* Neither a reader of the log nor a TLS client that goes away may empty the cache. */
    return signal(SIGPIPE, SIG_IGN) != SIG_ERR;
}

struct server *server_create(const struct settings *settings, const struct account *account,
                             struct backend *backend, struct error *error)
{
    struct server *server = calloc(1, sizeof *server + settings->threads * sizeof(struct worker *));
    if (server != NULL) {
        server->reception = (struct reception){.events = loop_create(), .admit = server_admit};
        server->commons.settings = settings;
        server->commons.backend = backend;
        server->commons.stats = stats_create(settings);
        server->account = *account;
        if (server->reception.events != NULL)
            server->commons.main_jobs =
                main_jobs_create(server->reception.events, server_run_main_job, server);
        if (server->commons.main_jobs != NULL && server->commons.stats != NULL &&
            watch_signals(server))
            return server;
        server_destroy(server);
    }
    error_set(error, "out of memory or file descriptors at start-up");
    return NULL;
}

void server_stop(struct server *server)
{
    for (unsigned i = 0; i < server->worker_count; i++)
        worker_stop(server->workers[i]);
    while (server->worker_count > 0)
        worker_destroy(server->workers[--server->worker_count]);
}

void server_destroy(struct server *server)
{
    assert(server->worker_count == 0 && LIST_EMPTY(&server->listeners));
    main_jobs_destroy(server->commons.main_jobs);
    for (size_t i = 0; i < SERVER_SIGNALS; i++) {
        if (server->signals[i] != NULL)
            event_free(server->signals[i]);
    }
    if (server->reception.events != NULL)
        event_base_free(server->reception.events);
    sasl_close(server->porter.sasl);
    passwords_free(server->porter.passwords);
    passwords_free(server->sasl_passwords);
    tls_unload(server->reception.tls);
    stats_destroy(server->commons.stats);
    free(server);
}

struct listener *server_listen(struct server *server, const struct address *address,
                               struct error *error)
{
    process_allow_descriptors(server_own_descriptors(server) + SOCKETS_MAX +
                              server->max_connections);
    struct sockets sockets;
    if (!sockets_open(&sockets, address, server->commons.settings, &server->account, error))
        return NULL;
    struct listener *listener = listener_create(&server->reception, &sockets);
    if (listener == NULL) {
        error_set(error, "out of memory");
        return NULL;
    }
    LIST_INSERT_HEAD(&server->listeners, listener, among_all);
    server->kept_descriptors += sockets.count;
    return listener;
}

void server_stop_listening(struct server *server, struct listener *listener)
{
    server->kept_descriptors -= listener->sockets.count;
    LIST_REMOVE(listener, among_all);
    listener_destroy(listener);
}

struct porter *server_porter(struct server *server)
{
    return &server->porter;
}

void server_set_guests(struct server *server, struct listener *listener,
                       const struct guest_list *list)
{
    door_set_list(&listener->door, &server->porter, list);
    if (list == NULL)
        return;
    const unsigned main_thread = (unsigned)server->commons.settings->threads;
    const unsigned tenant = door_first_role(&listener->door).tenant;
    listener_count_in(listener, stats_counters(server->commons.stats, main_thread, tenant));
}

bool server_open_sasl(struct server *server, struct error *error)
{
    if (!server->commons.settings->sasl)
        return true;
    server->porter.sasl = sasl_open(&server->sasl_passwords, error);
    return server->porter.sasl != NULL;
}

bool server_start(struct server *server, struct error *error)
{
    if (!server_divide(server, error) || !process_become(&server->account, error))
        return false;
    while (server->worker_count < server->commons.settings->threads) {
        struct worker *worker = worker_start(&server->commons, server->worker_count, error);
        if (worker == NULL)
            return false;
        server->workers[server->worker_count++] = worker;
    }
    return true;
}

void server_run(struct server *server, server_action *reload, void *context)
{
    server->reload = reload;
    server->reload_context = context;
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
