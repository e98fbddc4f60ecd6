/*
 * A reload does first, while the workers serve, all that is slow or can fail: reading, checking and
 * binding. Only then does it pause them, to reconfigure the backend and switch over.
 */
#include "base/log.h"
#include "patches/server/service.h"

struct change {
    struct service *service;
    /* The new ones until the switch, and the old ones after it. */
    struct config *config;
    struct entrances entrances;
    struct credentials credentials;
};

/* A new tenant may have the number of one that has gone. */
static void zero_newcomers(const struct service *service, const struct config *next)
{
    for (size_t i = 0; i < next->tenant_count; i++) {
        if (config_find_tenant(service->config, next->tenants[i].name) == NULL)
            stats_clear_tenant(server_stats(service->server), next->tenants[i].number);
    }
}

static bool switch_over(void *context, struct error *error)
{
    struct change *change = context;
    struct service *service = change->service;
    if (!service->kind->reconfigure(service->backend, change->config, error))
        return false;
    zero_newcomers(service, change->config);
    server_swap_credentials(service->server, &change->credentials);

    const struct config old_config = *service->config;
    *service->config = *change->config;
    *change->config = old_config;

    entrances_switch(&change->entrances, &service->entrances, service->server);
    const struct entrances old_entrances = service->entrances;
    service->entrances = change->entrances;
    change->entrances = old_entrances;
    return true;
}

static bool adopt(struct service *service, struct config *next, struct error *error)
{
    struct change change = {.service = service, .config = next};
    const bool adopted =
        config_check_reload(service->config, next, error) &&
        (service->kind->prepare == NULL || service->kind->prepare(service->backend, next, error)) &&
        server_read_credentials(service->server, &next->settings, &change.credentials, error) &&
        entrances_prepare(&change.entrances, next, &service->entrances, service->server, error) &&
        server_change(service->server, switch_over, &change, error);
    entrances_free(&change.entrances, service->server);
    credentials_free(&change.credentials);
    if (adopted)
        entrances_announce(&service->entrances);
    return adopted;
}

static bool reload_file(struct service *service, struct error *error)
{
    struct config next;
    if (!service->source->load(service->source, &next, error))
        return false;
    const bool adopted = adopt(service, &next, error);
    config_free(&next);
    return adopted;
}

static bool switch_credentials(void *context, struct error *error)
{
    (void)error;
    struct change *change = context;
    server_swap_credentials(change->service->server, &change->credentials);
    return true;
}

static bool reload_passwords(struct service *service, struct error *error)
{
    struct change change = {.service = service};
    bool done = server_read_credentials(service->server, &service->config->settings,
                                        &change.credentials, error);
    if (done && change.credentials.passwords == NULL && change.credentials.sasl_passwords == NULL)
        done = error_set(error, "there is no file to read: the server has no --config and no -Y");
    done = done && server_change(service->server, switch_credentials, &change, error);
    credentials_free(&change.credentials);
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
