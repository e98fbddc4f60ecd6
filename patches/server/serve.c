#include "patches/server/serve.h"

#include "base/log.h"
#include "memcached/server/daemon.h"
#include "memcached/server/server.h"
#include "patches/metrics/endpoint.h"
#include "patches/server/backends.h"
#include "patches/server/listeners.h"

/* A configuration that is being served. Only for the main thread. */
struct service {
    struct config *config; /* a reload replaces what it points to */
    struct config_source *source;
    const struct backend_kind *kind;
    struct backend *backend;
    struct server *server;
    struct listener_set listeners;
};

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

static bool reload_passwords(struct service *service, struct error *error)
{
    struct reload reload = {.service = service};
    bool done = server_read_credentials(service->server, &service->config->settings,
                                        &reload.credentials, error);
    if (done && reload.credentials.passwords == NULL && reload.credentials.sasl_passwords == NULL)
        done = error_set(error, "there is no file to read: the server has no --config and no -Y");
    done = done && server_pause_and_run(service->server, switch_credentials, &reload, error);
    credentials_free(&reload.credentials);
    return done;
}

/* Reads the config file and the passwords again. A failure changes nothing. */
static bool service_reload(void *context, struct error *error)
{
    struct service *service = context;
    const bool done = service->config->path != NULL ? reload_file(service, error)
                                                    : reload_passwords(service, error);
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

static enum exit_status run(struct service *service, const struct account *account,
                            struct error *error)
{
    /* Read them before giving up root, since often only root may read keys and passwords. */
    struct credentials credentials;
    if (!server_read_credentials(service->server, &service->config->settings, &credentials, error))
        return EXIT_BAD_INPUT;
    server_swap_credentials(service->server, &credentials);

    struct metrics_endpoint *metrics = NULL;
    const bool started =
        server_open_sasl(service->server, error) && open_listeners(service, error) &&
        metrics_endpoint_open(&metrics, service->server, service->config, account, error) &&
        server_start(service->server, error);
    if (started) {
        daemon_ready(&service->config->settings);
        server_run(service->server, service_reload, service);
    }
    server_stop(service->server);
    metrics_endpoint_close(metrics);
    return started ? EXIT_DONE : EXIT_FAILED;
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
