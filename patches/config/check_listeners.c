/* Whether every listener can be opened, and every connection given to one tenant. */
#include <string.h>
#include <strings.h>

#include "patches/config/config.h"

static const struct tenant *tenant_on(const struct config *config,
                                      const struct tenant_listener *listener, size_t index)
{
    return &config->tenants[listener->tenants[index]];
}

/* Puts the place of the tenant's listeners before the cause. */
static bool prefix_location(const struct config *config, const struct tenant *tenant,
                            struct error *error)
{
    if (!config->declares_tenants)
        return false;
    return error_prefix(error, "%s:%u", config->path, tenant->listen_line);
}

static bool refuse_collision(const struct tenant *tenant, const struct address *address,
                             const char *owner_kind, const char *owner, const struct address *taken,
                             struct error *error)
{
    return error_set(error, "tenant %s cannot listen on %s%s: %s %s already has %s%s", tenant->name,
                     address_format(address).text,
                     tenant->listens_by_default ? " (from -l and -p)" : "", owner_kind, owner,
                     taken->is_tls ? "tls:" : "", address_format(taken).text);
}

/* Refuses a listener that collides with the operator's, or with an earlier one. */
static bool check_address(const struct config *config, const struct tenant_listener *listener,
                          struct error *error)
{
    const struct tenant *tenant = tenant_on(config, listener, 0);
    const struct address *address = &listener->address;
    if (config->admin != NULL && address_collides(address, config->admin))
        return refuse_collision(tenant, address, "the", "admin listener", config->admin, error);
    if (config->metrics != NULL && address_collides(address, config->metrics))
        return refuse_collision(tenant, address, "the", "metrics listener", config->metrics, error);
    for (const struct tenant_listener *other = config->listeners; other < listener; other++)
        if (address_collides(address, &other->address))
            return refuse_collision(tenant, address, "tenant", tenant_on(config, other, 0)->name,
                                    &other->address, error);
    return true;
}

static bool identities_overlap(enum tenant_identity identified_by, const char *one,
                               const char *other)
{
    if (identified_by == IDENT_PREFIX)
        return strncmp(one, other, strnlen(one, strlen(other))) == 0;
    return (identified_by == IDENT_CERTIFICATE ? strcasecmp(one, other) : strcmp(one, other)) == 0;
}

static bool check_pair(const struct address *address, const struct tenant *first,
                       const struct tenant *tenant, struct error *error)
{
    const struct address_text text = address_format(address);
    const char *place =
        first->listens_by_default && tenant->listens_by_default ? "-l and -p" : text.text;
    if (first->identified_by == IDENT_NONE && tenant->identified_by == IDENT_NONE)
        return error_set(error,
                         "tenants %s and %s would both be served on %s, with nothing to tell them "
                         "apart; give one its own, as in listen = 127.0.0.1:11212, or give each a "
                         "user, a certificate or a prefix",
                         first->name, tenant->name, place);
    if (first->identified_by != tenant->identified_by)
        return error_set(error,
                         "on %s tenant %s is known by %s and tenant %s by %s; the tenants of a "
                         "listener must all be told apart in the same way",
                         place, first->name, config_identity_names[first->identified_by],
                         tenant->name, config_identity_names[tenant->identified_by]);
    if (identities_overlap(tenant->identified_by, config_identity_of(first),
                           config_identity_of(tenant)))
        return error_set(error,
                         "on %s the %s \"%s\" of tenant %s cannot be told from \"%s\" of "
                         "tenant %s; change one of them",
                         place, config_identity_names[tenant->identified_by],
                         excerpt(config_identity_of(tenant)).text, tenant->name,
                         excerpt(config_identity_of(first)).text, first->name);
    return true;
}

/* Refuses a user or a certificate that the listener would never ask a client for. */
static bool check_identity(const struct settings *settings, const struct address *address,
                           const struct tenant *tenant, struct error *error)
{
    if (tenant->identified_by == IDENT_USER && !settings->sasl && settings->auth_file == NULL)
        return error_set(error,
                         "tenant %s is known by its user, but nobody is asked to log in; set "
                         "auth_file (-Y) or sasl (-S) in [server]",
                         tenant->name);
    if (tenant->identified_by != IDENT_CERTIFICATE)
        return true;
    if (!address->is_tls)
        return error_set(error,
                         "tenant %s is known by its certificate, but %s has no TLS; put tls: "
                         "before the address",
                         tenant->name, address_format(address).text);
    if (settings->tls.verify == TLS_VERIFY_NONE && !address->needs_certificate)
        return error_set(error,
                         "tenant %s is known by its certificate, but none is asked for; set "
                         "ssl_verify_mode = 2 and ssl_ca_cert in [server]",
                         tenant->name);
    return true;
}

static bool check_listener(const struct config *config, const struct tenant_listener *listener,
                           struct error *error)
{
    for (size_t i = 1; i < listener->tenant_count; i++) {
        const struct tenant *tenant = tenant_on(config, listener, i);
        for (size_t j = 0; j < i; j++)
            if (!check_pair(&listener->address, tenant_on(config, listener, j), tenant, error))
                return prefix_location(config, tenant, error);
    }
    const struct tenant *first = tenant_on(config, listener, 0);
    return (check_address(config, listener, error) &&
            check_identity(&config->settings, &listener->address, first, error)) ||
           prefix_location(config, first, error);
}

/* Whether some client could never get in without one. */
static bool needs_authority(const struct config *config)
{
    const enum tls_verify verify = config->settings.tls.verify;
    for (size_t i = 0; i < config->listener_count; i++)
        if (config->listeners[i].address.needs_certificate ||
            (config->listeners[i].identified_by == IDENT_CERTIFICATE && verify != TLS_VERIFY_NONE))
            return true;
    return verify >= TLS_VERIFY_REQUIRE;
}

bool config_check_listeners(const struct config *config, struct error *error)
{
    const struct tls_settings *tls = &config->settings.tls;
    if (tls->is_used && tls->chain_cert == NULL)
        return error_set(error, "TLS needs the server's certificate: give -o ssl_chain_cert=FILE, "
                                "or set ssl_chain_cert in [server]");
    if (tls->is_used && tls->ca_cert == NULL && needs_authority(config))
        return error_set(error,
                         "%s needs an authority to check certificates against: give "
                         "-o ssl_ca_cert=FILE, or set ssl_ca_cert in [server]",
                         tls->verify != TLS_VERIFY_NONE ? "ssl_verify_mode" : "mtls:");
    if (config->admin != NULL && config->metrics != NULL &&
        address_collides(config->admin, config->metrics))
        return error_set(error, "%s: admin and metrics cannot both listen on %s", config->path,
                         address_format(config->metrics).text);
    for (size_t i = 0; i < config->listener_count; i++)
        if (!check_listener(config, &config->listeners[i], error))
            return false;
    return true;
}
