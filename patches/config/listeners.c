#include "patches/config/listeners.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include "memcached/options/listen.h"

/* -s takes a bare name for a path, which an address does not. */
static bool parse_socket(const char *path, struct address **addresses, size_t *count,
                         struct error *error)
{
    char text[ADDRESS_NAME_MAX];
    snprintf(text, sizeof text, "%s%s", strchr(path, '/') == NULL ? "./" : "", path);
    struct address address;
    if (!address_parse(text, 0, &address, error))
        return error_prefix(error, "-s (--unix-socket)");
    *addresses = malloc(sizeof address);
    if (*addresses == NULL)
        return error_set(error, "out of memory");
    **addresses = address;
    *count = 1;
    return true;
}

static bool parse_defaults(const struct settings *settings, struct address **addresses,
                           size_t *count, struct error *error)
{
    if (settings->socket_path != NULL)
        return parse_socket(settings->socket_path, addresses, count, error);
    return listen_parse(settings, addresses, count, error);
}

static void resolve_tls(struct tls_settings *tls, struct address *address)
{
    if (!address->names_tls)
        address->is_tls = tls->by_default && !address->is_path;
    tls->is_used |= address->is_tls;
}

/* The tenants of -l and -p share their listeners even if the kernel is to choose the port. */
static bool is_listener_of(const struct config *config, const struct tenant_listener *listener,
                           const struct tenant *tenant, const struct address *address)
{
    assert(listener->tenants != NULL);
    const struct tenant *first = &config->tenants[listener->tenants[0]];
    const struct tenant *last = &config->tenants[listener->tenants[listener->tenant_count - 1]];
    if (last == tenant || listener->address.is_tls != address->is_tls)
        return false;
    if (first->listens_by_default && tenant->listens_by_default)
        return listener->address.port == address->port &&
               strcmp(listener->address.name, address->name) == 0;
    return address_is_same(&listener->address, address);
}

static bool join_listener(struct config *config, size_t place, const struct address *address,
                          struct error *error)
{
    const struct tenant *tenant = &config->tenants[place];
    struct tenant_listener *listener = config->listeners;
    const struct tenant_listener *end = listener + config->listener_count;
    while (listener < end && !is_listener_of(config, listener, tenant, address))
        listener++;
    if (listener == end) {
        *listener =
            (struct tenant_listener){.address = *address, .identified_by = tenant->identified_by};
        config->listener_count++;
    }
    size_t *tenants = reallocarray(listener->tenants, listener->tenant_count + 1, sizeof *tenants);
    if (tenants == NULL)
        return error_set(error, "out of memory");
    tenants[listener->tenant_count++] = place;
    listener->tenants = tenants;
    listener->address.is_optional &= address->is_optional;
    return true;
}

static bool gather(struct config *config, struct error *error)
{
    size_t most = 1;
    for (size_t i = 0; i < config->tenant_count; i++)
        most += config->tenants[i].listen_count;
    config->listeners = calloc(most, sizeof *config->listeners);
    if (config->listeners == NULL)
        return error_set(error, "out of memory");
    for (size_t i = 0; i < config->tenant_count; i++) {
        const struct tenant *tenant = &config->tenants[i];
        for (size_t j = 0; j < tenant->listen_count; j++) {
            resolve_tls(&config->settings.tls, &tenant->listen[j]);
            if (!join_listener(config, i, &tenant->listen[j], error))
                return false;
        }
    }
    return true;
}

bool listeners_resolve(struct config *config, struct error *error)
{
    /* A bad -l is a mistake even where no tenant needs it. */
    struct address *addresses = NULL;
    size_t count;
    if (!parse_defaults(&config->settings, &addresses, &count, error))
        return false;
    free(addresses);

    for (size_t i = 0; i < config->tenant_count; i++) {
        struct tenant *tenant = &config->tenants[i];
        if (tenant->listens_by_default &&
            !parse_defaults(&config->settings, &tenant->listen, &tenant->listen_count, error))
            return false;
    }
    if (config->admin != NULL)
        resolve_tls(&config->settings.tls, config->admin);
    return gather(config, error);
}
