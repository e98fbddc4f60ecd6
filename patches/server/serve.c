#include "patches/server/serve.h"

#include "base/log.h"
#include "memcached/net/server.h"
#include "patches/metrics/endpoint.h"
#include "patches/sharing/cache.h"

/* `tenant` is NULL for the admin listener. */
static bool listen_on(struct server *server, const struct tenant *tenant, struct address address,
                      struct role role, struct error *error)
{
    const char *kind = tenant != NULL ? "tenant " : "admin";
    const char *name = tenant != NULL ? tenant->name : "";
    if (server_listen(server, &address, role, error)) {
        log_line(LOG_ALWAYS, "%s%s listens on %s", kind, name, address_format(&address).text);
        return true;
    }
    error_prefix(error, "%s%s cannot listen on %s", kind, name, address_format(&address).text);
    if (address.is_optional)
        log_line(LOG_VERBOSE, "%s", error->message);
    return address.is_optional;
}

static bool listen_for_tenant(struct server *server, const struct deployment *deployment,
                              size_t index, struct error *error)
{
    const struct tenant *tenant = &deployment->tenants[index];
    const struct role role = {
        .tenant = (uint16_t)index,
        .may_flush = tenant->may_flush,
        .may_tune = !deployment->declares_tenants,
    };
    for (size_t i = 0; i < tenant->listen_count; i++) {
        if (!listen_on(server, tenant, tenant->listen[i], role, error))
            return false;
    }
    if (tenant->listens_by_default && deployment->settings.listen == NULL)
        log_line(LOG_ALWAYS, "that is loopback only; to serve other machines, give -l an address "
                             "of this one, or -l 0.0.0.0 for all");
    return true;
}

static bool listen_for_all(struct server *server, const struct deployment *deployment,
                           struct error *error)
{
    for (size_t i = 0; i < deployment->tenant_count; i++) {
        if (!listen_for_tenant(server, deployment, i, error))
            return false;
    }
    const struct role admin = {.tenant = WHOLE_SERVER, .may_flush = true, .may_tune = true};
    return deployment->admin == NULL || listen_on(server, NULL, *deployment->admin, admin, error);
}

static bool serve_backend(const struct deployment *deployment, const struct account *account,
                          struct backend *backend, struct error *error)
{
    struct server *server = server_create(&deployment->settings, account, backend, error);
    if (server == NULL)
        return false;
    struct endpoint *metrics = NULL;
    const bool started = listen_for_all(server, deployment, error) &&
                         endpoint_open(&metrics, server, deployment, account, error) &&
                         server_start(server, error);
    if (started) {
        log_line(LOG_ALWAYS, "ready");
        server_run(server);
    }
    endpoint_close(metrics);
    server_destroy(server);
    return started;
}

enum exit_status serve_deployment(const struct deployment *deployment, struct error *error)
{
    struct account account;
    if (!process_choose_account(deployment->settings.user, &account, error))
        return EXIT_BAD_INPUT;
    struct backend *backend = cache_create(deployment, error);
    if (backend == NULL)
        return EXIT_FAILED;
    const bool served = serve_backend(deployment, &account, backend, error);
    cache_destroy(backend);
    return served ? EXIT_DONE : EXIT_FAILED;
}
