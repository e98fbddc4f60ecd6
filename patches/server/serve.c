#include "patches/server/serve.h"

#include "base/log.h"
#include "memcached/server/daemon.h"
#include "patches/metrics/endpoint.h"
#include "patches/server/service.h"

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
    /* Before root is given up, as keys and passwords are often for its eyes only. */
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
    server_stop(service->server);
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
