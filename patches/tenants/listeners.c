#include "patches/tenants/listeners.h"

#include <stdlib.h>

static bool parse_defaults(const struct settings *settings, struct address **addresses,
                           size_t *count, struct error *error)
{
    const char *text = settings->listen != NULL ? settings->listen : "127.0.0.1 ::1";
    if (!address_parse_list(text, (int)settings->port, addresses, count, error))
        return error_prefix(error, "-l (--listen)");
    if (settings->listen == NULL)
        (*addresses)[1].is_optional = true;
    return true;
}

bool listeners_fill_defaults(struct deployment *deployment, struct error *error)
{
    /* A bad -l is a mistake even where no tenant needs it. */
    struct address *addresses;
    size_t count;
    if (!parse_defaults(&deployment->settings, &addresses, &count, error))
        return false;
    free(addresses);

    for (size_t i = 0; i < deployment->tenant_count; i++) {
        struct tenant *tenant = &deployment->tenants[i];
        if (tenant->listens_by_default &&
            !parse_defaults(&deployment->settings, &tenant->listen, &tenant->listen_count, error))
            return false;
    }
    return true;
}

/* Puts the place of the tenant's listeners before the cause. */
static bool blame(const struct deployment *deployment, const struct tenant *tenant,
                  struct error *error)
{
    if (!deployment->declares_tenants)
        return false;
    return error_prefix(error, "%s:%u", deployment->path, tenant->listen_line);
}

static bool refuse_collision(const struct tenant *tenant, const struct address *address,
                             const char *owner_kind, const char *owner, const struct address *taken,
                             struct error *error)
{
    return error_set(error, "tenant %s cannot listen on %s%s: %s %s already has %s", tenant->name,
                     address_format(address).text,
                     tenant->listens_by_default ? " (from -l and -p)" : "", owner_kind, owner,
                     address_format(taken).text);
}

/* Holds one address against the admin listener's and all that come before it. */
static bool check_address(const struct deployment *deployment, const struct tenant *tenant,
                          const struct address *address, struct error *error)
{
    if (deployment->admin != NULL && address_collides(address, deployment->admin))
        return refuse_collision(tenant, address, "the", "admin listener", deployment->admin, error);
    for (const struct tenant *owner = deployment->tenants; owner <= tenant; owner++) {
        for (size_t i = 0; i < owner->listen_count && &owner->listen[i] != address; i++)
            if (address_collides(address, &owner->listen[i]))
                return refuse_collision(tenant, address, "tenant", owner->name, &owner->listen[i],
                                        error);
    }
    return true;
}

bool deployment_check_listeners(const struct deployment *deployment, struct error *error)
{
    const struct tenant *by_default = NULL;
    for (size_t i = 0; i < deployment->tenant_count; i++) {
        const struct tenant *tenant = &deployment->tenants[i];
        if (tenant->listens_by_default && by_default != NULL) {
            error_set(error,
                      "tenants %s and %s would both be served on -l and -p, with nothing to tell "
                      "them apart; give one its own, as in listen = 127.0.0.1:11212",
                      by_default->name, tenant->name);
            return blame(deployment, tenant, error);
        }
        if (tenant->listens_by_default)
            by_default = tenant;
        for (size_t j = 0; j < tenant->listen_count; j++)
            if (!check_address(deployment, tenant, &tenant->listen[j], error))
                return blame(deployment, tenant, error);
    }
    return true;
}
