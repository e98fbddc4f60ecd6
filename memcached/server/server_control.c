/* What the main thread does to a running server, on errands and reloads. */
#include <pthread.h>

#include "base/log.h"
#include "memcached/conn/stats_conns.h"
#include "memcached/net/tls.h"
#include "memcached/server/server_state.h"

struct call {
    void (*function)(struct backend_ctx *ctx, void *context);
    void *context;
};

static void call_on_worker(struct worker *worker, void *context)
{
    const struct call *call = context;
    call->function(worker->dispatcher.ctx, call->context);
}

void server_call(struct server *server, void (*function)(struct backend_ctx *ctx, void *context),
                 void *context)
{
    struct call call = {function, context};
    worker_thread_post(server->workers[0], call_on_worker, &call);
    worker_thread_wait(server->workers[0]);
}

void workers_foreach(struct server *server, worker_task *task, void *context)
{
    for (unsigned i = 0; i < server->worker_count; i++) {
        worker_thread_post(server->workers[i], task, context);
        worker_thread_wait(server->workers[i]);
    }
}

static void worker_pause(struct worker *worker, void *context)
{
    pthread_barrier_wait(context);
    pthread_barrier_wait(context);
    worker_recheck_conns(worker);
}

bool server_pause_and_run(struct server *server, server_action *change, void *context,
                          struct error *error)
{
    pthread_barrier_t barrier;
    if (pthread_barrier_init(&barrier, NULL, server->worker_count + 1) != 0)
        return error_set(error, "out of memory");
    for (unsigned i = 0; i < server->worker_count; i++)
        worker_thread_post(server->workers[i], worker_pause, &barrier);

    pthread_barrier_wait(&barrier);
    const bool changed = change(context, error);
    if (changed && !update_quotas(server, error))
        log_line(LOG_ALWAYS, "%s", error->message);
    pthread_barrier_wait(&barrier);

    for (unsigned i = 0; i < server->worker_count; i++)
        worker_thread_wait(server->workers[i]);
    pthread_barrier_destroy(&barrier);
    return changed;
}

bool server_read_credentials(const struct server *server, const struct settings *settings,
                             struct credentials *credentials, struct error *error)
{
    const bool with_tls = settings->tls.is_used && server->acceptor.tls == NULL;
    return credentials_read(credentials, settings, with_tls, error);
}

static void use_certificates(struct server *server, SSL_CTX *tls)
{
    tls_unload(server->acceptor.tls);
    server->acceptor.tls = tls;
    stats_mark_certificates_loaded(server->shared.stats);
}

void server_swap_credentials(struct server *server, struct credentials *credentials)
{
    const struct credentials old = {server->auth_ctx.passwords, server->sasl_passwords, NULL};
    server->auth_ctx.passwords = credentials->passwords;
    server->sasl_passwords = credentials->sasl_passwords;
    if (credentials->tls != NULL)
        use_certificates(server, credentials->tls);
    *credentials = old;
}

static bool refresh_certificates(struct server *server, struct error *error)
{
    if (!server->shared.settings->tls.is_used)
        return error_set(error, "no listener uses TLS");
    SSL_CTX *tls = tls_load(&server->shared.settings->tls, error);
    if (tls == NULL) {
        log_line(LOG_ALWAYS, "keeping the old certificates: %s", error->message);
        return false;
    }
    use_certificates(server, tls);
    log_line(LOG_ALWAYS, "certificates refreshed");
    return true;
}

struct listing {
    unsigned tenant;
    struct stat_sink *sink;
};

static void list_on_worker(struct worker *worker, void *context)
{
    const struct listing *listing = context;
    worker_report_conns(worker, listing->tenant, listing->sink);
}

static void list_connections(struct server *server, struct listing listing)
{
    for (const struct listener *listener = LIST_FIRST(&server->listeners); listener != NULL;
         listener = LIST_NEXT(listener, link)) {
        if (listing.tenant != TENANT_ALL && !acl_table_has(listener->acl.table, listing.tenant))
            continue;
        for (size_t i = 0; i < listener->sockets.count; i++)
            stats_conns_put_listener(listing.sink, listener->sockets.descriptors[i],
                                     stats_uptime_seconds(server->shared.stats));
    }
    workers_foreach(server, list_on_worker, &listing);
}

bool run_main_job(void *context, enum main_job_kind kind, unsigned tenant, struct stat_sink *sink,
                  struct error *error)
{
    struct server *server = context;
    switch (kind) {
    case MAIN_JOB_SHUTDOWN:
        log_line(LOG_ALWAYS, "stopping on the shutdown command");
        event_base_loopbreak(server->acceptor.events);
        break;
    case MAIN_JOB_RELOAD:
        return server->reload(server->reload_context, error);
    case MAIN_JOB_REFRESH_CERTS:
        return refresh_certificates(server, error);
    case MAIN_JOB_LIST_CONNECTIONS:
        list_connections(server, (struct listing){tenant, sink});
        break;
    }
    return true;
}
