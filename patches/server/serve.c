#include "patches/server/serve.h"

#include "base/log.h"
#include "memcached/server/daemon.h"
#include "memcached/server/server.h"
#include "patches/metrics/endpoint.h"
#include "patches/server/backends.h"
#include "patches/server/listeners.h"
#include "patches/server/standby.h"

/* A configuration that is being served. Only for the main thread. */
struct service {
    struct config *config; /* a reload replaces what it points to */
    struct config_source *source;
    const struct backend_kind *kind;
    struct backend *backend;
    struct server *server;
    struct listener_set listeners;
    struct metrics_endpoint *metrics; /* NULL: none */
    struct state_file *state;         /* NULL: none */
};

/* No worker may be running. */
static void name_tenants_for_recordings(const struct service *service, const struct config *config)
{
    struct recorder *recorder = stats_request_hooks(server_stats(service->server))->recorder;
    for (size_t i = 0; i < config->tenant_count; i++) {
        const struct tenant *tenant = &config->tenants[i];
        recorder_name_tenant(recorder, tenant->number, tenant->name, tenant->keyspace);
    }
}

/* ---- Reloading ----
 *
 * A reload first does all that is slow or can fail, while the workers serve: reading, checking and
 * binding. Only then does it pause them, to reconfigure the backend and switch over.
 */

struct reload {
    struct service *service;
    /* The new ones until the switch, and the old ones after it. */
    struct config *config;
    struct listener_set listeners;
    struct credentials credentials;
};

/* A new tenant may reuse the number of a removed one, and must not inherit its statistics. */
static void reset_new_tenants_stats(const struct service *service, const struct config *next)
{
    for (size_t i = 0; i < next->tenant_count; i++) {
        if (config_find_tenant(service->config, next->tenants[i].name) == NULL)
            stats_clear_tenant(server_stats(service->server), next->tenants[i].number);
    }
}

static bool switch_over(void *context, struct error *error)
{
    struct reload *reload = context;
    struct service *service = reload->service;
    if (!service->kind->reconfigure(service->backend, reload->config, error))
        return false;
    reset_new_tenants_stats(service, reload->config);
    name_tenants_for_recordings(service, reload->config);
    server_swap_credentials(service->server, &reload->credentials);

    const struct config old_config = *service->config;
    *service->config = *reload->config;
    *reload->config = old_config;

    listener_set_switch(&reload->listeners, &service->listeners, service->server);
    const struct listener_set old_listeners = service->listeners;
    service->listeners = reload->listeners;
    reload->listeners = old_listeners;
    return true;
}

static bool apply_config(struct service *service, struct config *next, struct error *error)
{
    struct reload reload = {.service = service, .config = next};
    const bool applied =
        config_check_reload(service->config, next, error) &&
        (service->kind->prepare == NULL || service->kind->prepare(service->backend, next, error)) &&
        server_read_credentials(service->server, &next->settings, &reload.credentials, error) &&
        listener_set_prepare(&reload.listeners, next, &service->listeners, service->server,
                             error) &&
        server_pause_and_run(service->server, switch_over, &reload, error);
    listener_set_free(&reload.listeners, service->server);
    credentials_free(&reload.credentials);
    if (applied)
        listener_set_announce(&service->listeners);
    return applied;
}

static bool reload_file(struct service *service, struct error *error)
{
    struct config next;
    if (!service->source->load(service->source, &next, error))
        return false;
    const bool applied = apply_config(service, &next, error);
    config_free(&next);
    return applied;
}

static bool switch_credentials(void *context, struct error *error)
{
    (void)error;
    struct reload *reload = context;
    server_swap_credentials(reload->service->server, &reload->credentials);
    return true;
}

static bool reload_credentials(struct service *service, struct error *error)
{
    struct reload reload = {.service = service};
    bool done = server_read_credentials(service->server, &service->config->settings,
                                        &reload.credentials, error);
    if (done && reload.credentials.passwords == NULL && reload.credentials.sasl_passwords == NULL &&
        !service->config->settings.tls.is_used)
        done = error_set(error, "there is no file to read: the server has no INI file, passwords "
                                "or certificates, and flags need a restart");
    done = done && server_pause_and_run(service->server, switch_credentials, &reload, error);
    credentials_free(&reload.credentials);
    return done;
}

/* Reads the config file, the passwords and the certificates again. A failure changes nothing. */
static bool service_reload(void *context, struct error *error)
{
    struct service *service = context;
    const bool done = service->config->path != NULL ? reload_file(service, error)
                                                    : reload_credentials(service, error);
    if (done)
        log_line(LOG_ALWAYS, "reloaded");
    else
        log_line(LOG_ALWAYS, "not reloaded, and nothing has changed: %s", error->message);
    return done;
}

/* ---- Starting and stopping ---- */

static void explain_loopback(const struct config *config)
{
    if (config->settings.listen != NULL || config->settings.socket_path != NULL)
        return;
    for (size_t i = 0; i < config->tenant_count; i++) {
        if (config->tenants[i].listens_by_default) {
            log_line(LOG_ALWAYS, "that is loopback only; to serve other machines, give -l an "
                                 "address of this one, or -l 0.0.0.0 for all");
            return;
        }
    }
}

static bool open_listeners(struct service *service, struct error *error)
{
    struct listener_set none = {0};
    if (!listener_set_prepare(&service->listeners, service->config, &none, service->server, error))
        return false;
    listener_set_switch(&service->listeners, &none, service->server);
    listener_set_announce(&service->listeners);
    explain_loopback(service->config);
    return true;
}

/* As the server's user, who must be able to save to it at the stop. */
static enum exit_status load_state(struct service *service, struct error *error)
{
    const struct config *config = service->config;
    if (config->settings.state_file == NULL)
        return EXIT_DONE;
    if (!state_file_check(config->settings.state_file, error))
        return EXIT_BAD_INPUT;
    struct standby *standby = standby_begin(service->metrics, "loading");
    service->state = state_file_open(config->settings.state_file, service->kind->state, error);
    const bool may_serve =
        service->state != NULL &&
        state_file_load(service->state, service->backend, config->state_max_age, error);
    standby_end(standby);
    return may_serve ? EXIT_DONE : EXIT_FAILED;
}

static bool save_state(struct service *service, struct error *error)
{
    if (service->state == NULL)
        return true;
    struct standby *standby = standby_begin(service->metrics, "saving");
    const bool is_saved = state_file_save(service->state, service->backend, error);
    standby_end(standby);
    return is_saved;
}

static bool serve_until_stopped(struct service *service, struct error *error)
{
    const bool started = server_start(service->server, error);
    if (started) {
        state_file_discard(service->state);
        if (service->config->replication == NULL)
            state_file_check_room(service->state, service->config->settings.memory);
        daemon_ready(&service->config->settings);
        server_run(service->server, service_reload, service);
    }
    server_stop(service->server);
    /* So that clients are refused at once, and do not wait for the saving to end. */
    listener_set_free(&service->listeners, service->server);
    return started && save_state(service, error);
}

static enum exit_status run(struct service *service, const struct account *account,
                            struct error *error)
{
    /* Read them before giving up root, since often only root may read keys and passwords. */
    struct credentials credentials;
    if (!server_read_credentials(service->server, &service->config->settings, &credentials, error))
        return EXIT_BAD_INPUT;
    server_swap_credentials(service->server, &credentials);
    name_tenants_for_recordings(service, service->config);

    server_reserve_descriptors(service->server, service->config->settings.state_file != NULL);
    const bool started = server_open_sasl(service->server, error) &&
                         open_listeners(service, error) &&
                         metrics_endpoint_open(&service->metrics, service->server, service->config,
                                               account, error) &&
                         server_drop_root(service->server, error);
    enum exit_status status = started ? load_state(service, error) : EXIT_FAILED;
    if (status == EXIT_DONE && !serve_until_stopped(service, error))
        status = EXIT_FAILED;
    metrics_endpoint_close(service->metrics);
    state_file_close(service->state);
    return status;
}

static enum exit_status serve_backend(struct service *service, const struct account *account,
                                      struct error *error)
{
    service->server = server_create(&service->config->settings, account, service->backend, error);
    if (service->server == NULL)
        return EXIT_FAILED;
    const enum exit_status status = run(service, account, error);
    listener_set_free(&service->listeners, service->server);
    server_destroy(service->server);
    return status;
}

enum exit_status serve_config(struct config *config, struct config_source *source,
                              struct error *error)
{
    struct account account;
    if (!process_choose_account(config->settings.user, &account, error))
        return EXIT_BAD_INPUT;
    struct service service = {.config = config, .source = source, .kind = backend_kind_of(config)};
    service.backend = service.kind->create(config, error);
    if (service.backend == NULL)
        return EXIT_FAILED;
    const enum exit_status status = serve_backend(&service, &account, error);
    service.kind->destroy(service.backend);
    return status;
}
