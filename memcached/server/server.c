#include "memcached/server/server.h"

#include <assert.h>
#include <inttypes.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/random.h"
#include "memcached/conn/stats_conns.h"
#include "memcached/net/loop.h"
#include "memcached/net/tls.h"
#include "memcached/protocol/main_job.h"
#include "memcached/server/supervisor.h"
#include "memcached/server/worker_thread.h"

enum {
    SERVER_SIGNALS = 4,
    /* Room beyond -c: for the administrator, and with several tenants for connections that have not
     * authenticated. */
    ADMIN_EXTRA_CONNECTIONS = 8,
    SHARED_EXTRA_CONNECTIONS = 64,
    /* Standard streams, the main event loop, files being read and a connection being refused. */
    OTHER_DESCRIPTORS = 17,
    SHED_TIMEOUT_SECONDS = 2,
};

struct server {
    struct acceptor acceptor; /* first, so that a pointer to it can be cast to this struct */
    struct server_shared shared;
    struct account account;
    struct auth_ctx auth_ctx;
    struct login_limit login_limit;
    struct passwords *sasl_passwords;
    struct tls_stamps tls_stamps;
    struct event *signals[SERVER_SIGNALS];
    server_action *reload;
    void *reload_context;
    struct reload_counts reload_counts;
    LIST_HEAD(, listener) listeners;
    uint64_t reserved_descriptors; /* for listeners, and by server_reserve_descriptors */
    uint64_t max_connections;      /* -c, or as many as there are descriptors for */
    unsigned tenant_count;         /* how many have a share of the quotas */
    struct task_queue finished_tasks;

    struct task count_task; /* these two make room for new connections */
    struct task shed_task;
    const struct listener_acl *crowded; /* only compared, since a reload may free it */
    struct event *shed_timeout;

    struct task conns_task; /* `stats conns` */
    unsigned conns_tenant;
    struct stat_sink *conns_sink;

    pthread_barrier_t pause; /* outlives the workers, which may still be leaving it */
    unsigned next_worker;
    unsigned worker_count;
    struct worker_thread *workers[];
};

/* ---- Tasks for the workers ---- */

static void advance_task(struct server *server, struct task *task)
{
    task->is_running = task->workers_left > 0;
    if (task->is_running)
        worker_thread_push_task(server->workers[--task->workers_left], task);
    else
        task->done(task->context);
}

static void on_tasks_finished(void *context)
{
    struct server *server = context;
    for (struct task *task = task_queue_take(&server->finished_tasks), *next; task != NULL;
         task = next) {
        next = task->next;
        advance_task(server, task);
    }
}

void server_start_task(struct server *server, struct task *task, enum task_scope scope)
{
    assert(!task->is_running);
    task->workers_left = scope == TASK_EVERY_WORKER ? server->worker_count : 1;
    advance_task(server, task);
}

/* ---- Connection limits ----
 *
 * With one tenant, every connection counts against -c from the start, as in memcached. With
 * several, a connection takes a slot only once its tenant is known. Until then it may use any free
 * room. When there is none, unauthenticated connections are closed to make way for new ones, so
 * clients that never log in cannot keep others out. The workers close them, and meanwhile new
 * connections wait in the kernel's queue.
 */

/* Tenants told apart by key prefix share their connections, so they count as one. */
static unsigned count_tenants(const struct server *server)
{
    bool is_counted[TENANT_ALL + 1] = {[TENANT_ALL] = true};
    unsigned count = 0;
    for (const struct listener *listener = LIST_FIRST(&server->listeners); listener != NULL;
         listener = LIST_NEXT(listener, link)) {
        const struct acl_table *table = listener->acl.table;
        const size_t entries = table == NULL ? 0 : table->kind == ACL_BY_PREFIX ? 1 : table->count;
        for (size_t i = 0; i < entries; i++) {
            count += !is_counted[table->entries[i].role.tenant];
            is_counted[table->entries[i].role.tenant] = true;
        }
    }
    return count;
}

/* With several tenants, each gets at least one slot, however low -c is. */
static uint64_t extra_connections(const struct server *server)
{
    return server->tenant_count > 1 ? SHARED_EXTRA_CONNECTIONS + server->tenant_count
                                    : ADMIN_EXTRA_CONNECTIONS;
}

/* How many descriptors the process needs beside those of max_connections. */
static uint64_t own_descriptors(const struct server *server)
{
    return OTHER_DESCRIPTORS + extra_connections(server) + server->reserved_descriptors +
           server->shared.settings->threads *
               (WORKER_DESCRIPTORS + server->shared.backend->ctx_descriptors);
}

void server_reserve_descriptors(struct server *server, uint64_t count)
{
    server->reserved_descriptors += count;
}

/* Lowers max_connections to fit the limit on descriptors. It is better to refuse a client than to
 * leave it in the kernel's queue. */
static bool fit_connections(struct server *server, struct error *error)
{
    const uint64_t wanted = server->shared.settings->max_connections;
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

/* Sets max_connections, and divides that and connection memory among the tenants. No worker may be
 * running. False if there are too few descriptors for any connection. */
static bool update_quotas(struct server *server, struct error *error)
{
    const struct settings *settings = server->shared.settings;
    server->tenant_count = count_tenants(server);
    server->shared.has_several_tenants = server->tenant_count > 1;
    const bool fits = fit_connections(server, error);
    quota_divide(&server->auth_ctx.conn_slots, server->max_connections, server->tenant_count, 1);
    quota_divide(&server->shared.mem_pool.held, settings->connection_memory, server->tenant_count,
                 settings->item_max + INPUT_BUFFER_BYTES);
    return fits;
}

static bool may_shed_for(const struct server *server, const struct listener_acl *acl)
{
    return server->tenant_count > 1 || acl_table_has(acl->table, TENANT_ALL);
}

static bool has_room(const struct server *server, uint64_t extra)
{
    return atomic_load(&server->shared.conn_count) < server->max_connections + extra;
}

static void resume_listeners(void *context)
{
    struct server *server = context;
    evtimer_del(server->shed_timeout);
    const bool is_full = !has_room(server, extra_connections(server));
    for (struct listener *listener = LIST_FIRST(&server->listeners); listener != NULL;
         listener = LIST_NEXT(listener, link))
        listener_resume(listener, is_full || has_room(server, extra_connections(server)));
}

static void on_shed_timeout(evutil_socket_t unused, short events, void *server)
{
    (void)unused, (void)events;
    resume_listeners(server);
}

static void shed_unauth(struct worker *worker, void *context)
{
    const struct server *server = context;
    worker_shed_unauth(worker, server->crowded);
}

static void count_unauth(struct worker *worker, void *unused)
{
    (void)unused;
    worker_count_unauth(worker);
}

/* By now the workers have also refused the queued connections that have no slot, which may have
 * made room by itself. */
static void on_unauth_counted(void *context)
{
    struct server *server = context;
    if (has_room(server, extra_connections(server))) {
        resume_listeners(server);
        return;
    }
    const struct listener *most = LIST_FIRST(&server->listeners);
    for (const struct listener *other = most; other != NULL; other = LIST_NEXT(other, link)) {
        if (other->acl.unauth_count > most->acl.unauth_count)
            most = other;
    }
    server->crowded = &most->acl;
    server_start_task(server, &server->shed_task, TASK_EVERY_WORKER);
}

static bool is_shedding(const struct server *server)
{
    return server->count_task.is_running || server->shed_task.is_running;
}

/* Once the workers are overdue, connections are refused instead. */
static bool must_wait(struct acceptor *acceptor, const struct listener_acl *acl)
{
    const struct server *server = (struct server *)acceptor;
    return !has_room(server, extra_connections(server)) && may_shed_for(server, acl) &&
           (!is_shedding(server) || evtimer_pending(server->shed_timeout, NULL));
}

static void make_room(struct acceptor *acceptor)
{
    struct server *server = (struct server *)acceptor;
    if (is_shedding(server))
        return;
    for (struct listener *listener = LIST_FIRST(&server->listeners); listener != NULL;
         listener = LIST_NEXT(listener, link))
        listener->acl.unauth_count = 0;
    evtimer_add(server->shed_timeout, &(struct timeval){.tv_sec = SHED_TIMEOUT_SECONDS});
    server_start_task(server, &server->count_task, TASK_EVERY_WORKER);
}

/* Hands a new connection to the next worker, round robin. */
static bool admit_conn(struct acceptor *acceptor, const struct new_conn *new_conn)
{
    struct server *server = (struct server *)acceptor;
    if (!has_room(server, may_shed_for(server, new_conn->acl) ? extra_connections(server) : 0))
        return false;
    atomic_fetch_add(&server->shared.conn_count, 1);
    for (unsigned tries = 0; tries < server->worker_count; tries++) {
        struct worker_thread *thread = server->workers[server->next_worker];
        server->next_worker = (server->next_worker + 1) % server->worker_count;
        if (worker_thread_push_conn(thread, new_conn))
            return true;
    }
    atomic_fetch_sub(&server->shared.conn_count, 1);
    return false;
}

/* ---- Pausing the workers ---- */

bool server_pause_and_run(struct server *server, server_action *change, void *context,
                          struct error *error)
{
    for (unsigned i = 0; i < server->worker_count; i++)
        worker_thread_pause(server->workers[i], &server->pause);

    pthread_barrier_wait(&server->pause);
    const bool changed = change(context, error);
    if (changed && !update_quotas(server, error))
        log_line(LOG_ALWAYS, "%s", error->message);
    pthread_barrier_wait(&server->pause);

    pthread_barrier_wait(&server->pause);
    return changed;
}

/* ---- Credentials and access control ---- */

bool server_read_credentials(const struct server *server, const struct settings *settings,
                             struct credentials *credentials, struct error *error)
{
    const bool with_tls =
        settings->tls.is_used && (server->acceptor.tls == NULL ||
                                  tls_files_have_changed(&settings->tls, &server->tls_stamps));
    return credentials_read(credentials, settings, with_tls, error);
}

static void use_certificates(struct server *server, const struct credentials *credentials)
{
    tls_unload(server->acceptor.tls);
    server->acceptor.tls = credentials->tls;
    server->tls_stamps = credentials->tls_stamps;
    stats_mark_certificates_loaded(server->shared.stats);
}

void server_swap_credentials(struct server *server, struct credentials *credentials)
{
    const struct credentials old = {.passwords = server->auth_ctx.passwords,
                                    .sasl_passwords = server->sasl_passwords};
    server->auth_ctx.passwords = credentials->passwords;
    server->sasl_passwords = credentials->sasl_passwords;
    if (credentials->tls != NULL)
        use_certificates(server, credentials);
    *credentials = old;
}

static bool refresh_certificates(struct server *server, struct error *error)
{
    if (!server->shared.settings->tls.is_used)
        return error_set(error, "no listener uses TLS");
    struct credentials credentials;
    if (!credentials_read_tls(&credentials, &server->shared.settings->tls, error)) {
        log_line(LOG_ALWAYS, "keeping the old certificates: %s", error->message);
        return false;
    }
    use_certificates(server, &credentials);
    log_line(LOG_ALWAYS, "certificates refreshed");
    return true;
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

/* ---- Commands and signals that the main thread serves ---- */

static void report_on_worker(struct worker *worker, void *context)
{
    const struct server *server = context;
    worker_report_conns(worker, server->conns_tenant, server->conns_sink);
}

static void on_conns_reported(void *context)
{
    const struct server *server = context;
    main_jobs_end_listing(server->shared.main_jobs);
}

static void report_conns(struct server *server, unsigned tenant, struct stat_sink *sink)
{
    for (const struct listener *listener = LIST_FIRST(&server->listeners); listener != NULL;
         listener = LIST_NEXT(listener, link)) {
        if (tenant != TENANT_ALL && !acl_table_has(listener->acl.table, tenant))
            continue;
        for (size_t i = 0; i < listener->sockets.count; i++)
            stats_conns_put_listener(sink, listener->sockets.descriptors[i],
                                     stats_uptime_seconds(server->shared.stats));
    }
    server->conns_tenant = tenant;
    server->conns_sink = sink;
    server_start_task(server, &server->conns_task, TASK_EVERY_WORKER);
}

static bool run_reload(struct server *server, struct error *error)
{
    supervisor_tell("RELOADING=1\nMONOTONIC_USEC=%" PRIu64, clock_now_ns() / NS_PER_US);
    const bool is_done = server->reload(server->reload_context, error);
    supervisor_tell("READY=1\nSTATUS=serving%s%s",
                    is_done ? "" : "; not reloaded: ", is_done ? "" : error->message);
    server->reload_counts.attempts++;
    server->reload_counts.failures += !is_done;
    server->reload_counts.last_failed = !is_done;
    return is_done;
}

static bool run_main_job(void *context, enum main_job_kind kind, unsigned tenant,
                         struct stat_sink *sink, struct error *error)
{
    struct server *server = context;
    switch (kind) {
    case MAIN_JOB_SHUTDOWN:
        log_line(LOG_ALWAYS, "stopping on the shutdown command");
        event_base_loopbreak(server->acceptor.events);
        break;
    case MAIN_JOB_RELOAD:
        return run_reload(server, error);
    case MAIN_JOB_REFRESH_CERTS:
        return refresh_certificates(server, error);
    case MAIN_JOB_LIST_CONNECTIONS:
        report_conns(server, tenant, sink);
        break;
    }
    return true;
}

static void on_signal(evutil_socket_t signal_number, short events, void *argument)
{
    (void)events;
    struct server *server = argument;
    if (signal_number == SIGHUP) {
        struct error logged;
        run_reload(server, &logged);
        return;
    }
    const char *name = signal_number == SIGINT ? "SIGINT" : "SIGTERM";
    log_line(LOG_ALWAYS, "stopping on %s", signal_number == SIGUSR1 ? "SIGUSR1" : name);
    event_base_loopbreak(server->acceptor.events);
}

static bool watch_signals(struct server *server)
{
    static const int numbers[SERVER_SIGNALS] = {SIGTERM, SIGINT, SIGUSR1, SIGHUP};
    for (size_t i = 0; i < SERVER_SIGNALS; i++) {
        server->signals[i] = evsignal_new(server->acceptor.events, numbers[i], on_signal, server);
        if (server->signals[i] == NULL || evsignal_add(server->signals[i], NULL) != 0)
            return false;
    }
    /* A log reader or a TLS client that goes away must not kill the process. */
    return signal(SIGPIPE, SIG_IGN) != SIG_ERR;
}

/* ---- Starting and stopping ---- */

static bool init_tasks(struct server *server)
{
    server->count_task =
        (struct task){.run = count_unauth, .done = on_unauth_counted, .context = server};
    server->shed_task =
        (struct task){.run = shed_unauth, .done = resume_listeners, .context = server};
    server->conns_task =
        (struct task){.run = report_on_worker, .done = on_conns_reported, .context = server};
    struct event_base *events = server->acceptor.events;
    server->finished_tasks.notify = notify_create(events, on_tasks_finished, server);
    server->shed_timeout = evtimer_new(events, on_shed_timeout, server);
    return server->finished_tasks.notify != NULL && server->shed_timeout != NULL;
}

struct server *server_create(const struct settings *settings, const struct account *account,
                             struct backend *backend, struct error *error)
{
    struct server *server =
        calloc(1, sizeof *server + settings->threads * sizeof(struct worker_thread *));
    if (server != NULL) {
        server->acceptor = (struct acceptor){.events = loop_create(),
                                             .must_wait = must_wait,
                                             .make_room = make_room,
                                             .admit = admit_conn};
        server->shared.settings = settings;
        server->shared.backend = backend;
        server->shared.stats = stats_create(settings);
        server->account = *account;
        pthread_barrier_init(&server->pause, NULL, settings->threads + 1);
        server->login_limit.seed = random_secret();
        server->auth_ctx.login_limit = &server->login_limit;
        if (server->acceptor.events != NULL)
            server->shared.main_jobs =
                main_jobs_create(server->acceptor.events, run_main_job, server);
        if (server->shared.main_jobs != NULL && server->shared.stats != NULL &&
            init_tasks(server) && watch_signals(server)) {
            backend->serve_times = stats_serve_times(server->shared.stats);
            return server;
        }
        server_destroy(server);
    }
    error_set(error, "out of memory or file descriptors at start-up");
    return NULL;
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

bool server_drop_root(struct server *server, struct error *error)
{
    return update_quotas(server, error) && process_become(&server->account, error);
}

bool server_start(struct server *server, struct error *error)
{
    while (server->worker_count < server->shared.settings->threads) {
        struct worker_thread *thread = worker_thread_start(&server->shared, server->worker_count,
                                                           &server->finished_tasks, error);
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
    supervisor_tell("STOPPING=1\nSTATUS=stopping");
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
    notify_destroy(server->finished_tasks.notify);
    if (server->shed_timeout != NULL)
        event_free(server->shed_timeout);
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
    pthread_barrier_destroy(&server->pause);
    free(server);
}

struct event_base *server_events(struct server *server)
{
    return server->acceptor.events;
}

struct stats *server_stats(struct server *server)
{
    return server->shared.stats;
}

struct reload_counts server_reload_counts(const struct server *server)
{
    return server->reload_counts;
}

int64_t server_certificate_expiry(const struct server *server)
{
    return server->acceptor.tls != NULL ? tls_expiry(server->acceptor.tls) : 0;
}
