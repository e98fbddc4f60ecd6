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
    event_base_loopbreak(server->acceptor.events);
}

static bool watch_signals(struct server *server)
{
    static const int numbers[SERVER_SIGNALS] = {SIGTERM, SIGINT, SIGHUP};
    for (size_t i = 0; i < SERVER_SIGNALS; i++) {
        server->signals[i] = evsignal_new(server->acceptor.events, numbers[i], on_signal, server);
        if (server->signals[i] == NULL || evsignal_add(server->signals[i], NULL) != 0)
            return false;
    }
    /* Neither a reader of the log nor a TLS client that goes away may empty the cache. */
    return signal(SIGPIPE, SIG_IGN) != SIG_ERR;
}

struct server *server_create(const struct settings *settings, const struct account *account,
                             struct backend *backend, struct error *error)
{
    struct server *server =
        calloc(1, sizeof *server + settings->threads * sizeof(struct worker_thread *));
    if (server != NULL) {
        server->acceptor = (struct acceptor){.events = loop_create(), .admit = admit_conn};
        server->shared.settings = settings;
        server->shared.backend = backend;
        server->shared.stats = stats_create(settings);
        server->account = *account;
        if (server->acceptor.events != NULL)
            server->shared.main_jobs =
                main_jobs_create(server->acceptor.events, run_main_job, server);
        if (server->shared.main_jobs != NULL && server->shared.stats != NULL &&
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
        worker_thread_stop(server->workers[i]);
    while (server->worker_count > 0)
        worker_thread_destroy(server->workers[--server->worker_count]);
}

void server_destroy(struct server *server)
{
    assert(server->worker_count == 0 && LIST_EMPTY(&server->listeners));
    main_jobs_destroy(server->shared.main_jobs);
    for (size_t i = 0; i < SERVER_SIGNALS; i++) {
        if (server->signals[i] != NULL)
            event_free(server->signals[i]);
    }
    if (server->acceptor.events != NULL)
        event_base_free(server->acceptor.events);
    sasl_close(server->auth_ctx.sasl);
    passwords_free(server->auth_ctx.passwords);
    passwords_free(server->sasl_passwords);
    tls_unload(server->acceptor.tls);
    stats_destroy(server->shared.stats);
    free(server);
}

struct listener *server_listen(struct server *server, const struct address *address,
                               struct error *error)
{
    process_allow_descriptors(own_descriptors(server) + SOCKETS_MAX + server->max_connections);
    struct sockets sockets;
    if (!sockets_open(&sockets, address, server->shared.settings, &server->account, error))
        return NULL;
    struct listener *listener = listener_create(&server->acceptor, &sockets);
    if (listener == NULL) {
        error_set(error, "out of memory");
        return NULL;
    }
    LIST_INSERT_HEAD(&server->listeners, listener, link);
    server->reserved_descriptors += sockets.count;
    return listener;
}

void server_stop_listening(struct server *server, struct listener *listener)
{
    server->reserved_descriptors -= listener->sockets.count;
    LIST_REMOVE(listener, link);
    listener_destroy(listener);
}

struct auth_ctx *server_auth_ctx(struct server *server)
{
    return &server->auth_ctx;
}

void server_set_acl(struct server *server, struct listener *listener, const struct acl_table *table)
{
    acl_set_table(&listener->acl, &server->auth_ctx, table);
    if (table == NULL)
        return;
    const unsigned main_thread = (unsigned)server->shared.settings->threads;
    const unsigned tenant = acl_initial_role(&listener->acl).tenant;
    listener_set_counters(listener, stats_counters(server->shared.stats, main_thread, tenant));
}

bool server_open_sasl(struct server *server, struct error *error)
{
    if (!server->shared.settings->sasl)
        return true;
    server->auth_ctx.sasl = sasl_open(&server->sasl_passwords, error);
    return server->auth_ctx.sasl != NULL;
}

bool server_start(struct server *server, struct error *error)
{
    if (!update_quotas(server, error) || !process_become(&server->account, error))
        return false;
    while (server->worker_count < server->shared.settings->threads) {
        struct worker_thread *thread =
            worker_thread_start(&server->shared, server->worker_count, error);
        if (thread == NULL)
            return false;
        server->workers[server->worker_count++] = thread;
    }
    return true;
}

void server_run(struct server *server, server_action *reload, void *context)
{
    server->reload = reload;
    server->reload_context = context;
    event_base_dispatch(server->acceptor.events);
}

struct event_base *server_events(struct server *server)
{
    return server->acceptor.events;
}

struct stats *server_stats(struct server *server)
{
    return server->shared.stats;
}
