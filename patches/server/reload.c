/*
 * A reload does first, while the workers serve, all that is slow or can fail: reading, checking and
 * binding. Only then does it pause them, to reconfigure the backend and switch over.
 */
#include "base/log.h"
#include "patches/server/service.h"

struct reload {
    struct service *service;
    /* The new ones until the switch, and the old ones after it. */
    struct config *config;
    struct listener_set listeners;
    struct credentials credentials;
};

/* A new tenant may have the number of one that has gone. */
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

bool service_reload(void *context, struct error *error)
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
