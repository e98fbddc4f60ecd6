/* What a running server cannot change. */
#include <string.h>

#include "patches/config/bands.h"
#include "patches/config/config.h"

static bool same_text(const char *one, const char *other)
{
    return one == NULL || other == NULL ? one == other : strcmp(one, other) == 0;
}

static bool same_address(const struct address *one, const struct address *other)
{
    if (one == NULL || other == NULL)
        return one == other;
    return one->port == other->port && one->is_tls == other->is_tls &&
           same_text(one->name, other->name);
}

/* The first key of [server] that differs and may not, or NULL. */
static const char *changed_server_key(const struct config *running, const struct config *next)
{
    const struct settings *was = &running->settings;
    const struct settings *now = &next->settings;
    const struct {
        const char *key;
        bool is_same;
    } keys[] = {
        {"threads", was->threads == now->threads},
        {"mode", running->mode == next->mode},
        {"slabs", running->slabs == next->slabs},
        {"bands", bands_are_same(&running->bands, &next->bands)},
        {"charge", running->charge == next->charge},
        {"keep_orphans", running->keep_orphans == next->keep_orphans},
        {"overbook", running->overbook == next->overbook},
        {"metrics", same_address(running->metrics, next->metrics)},
        {"sasl", was->sasl == now->sasl},
        {"auth_file", same_text(was->auth_file, now->auth_file)},
        {"ssl_chain_cert", same_text(was->tls.chain_cert, now->tls.chain_cert)},
        {"ssl_key", same_text(was->tls.key, now->tls.key)},
        {"ssl_keyformat", was->tls.key_format == now->tls.key_format},
        {"ssl_verify_mode", was->tls.verify == now->tls.verify},
        {"ssl_ca_cert", same_text(was->tls.ca_cert, now->tls.ca_cert)},
        {"ssl_ciphers", same_text(was->tls.ciphers, now->tls.ciphers)},
        {"ssl_min_version", was->tls.min_version == now->tls.min_version},
        {"ssl_session_cache", was->tls.session_cache == now->tls.session_cache},
    };
    for (size_t i = 0; i < sizeof keys / sizeof *keys; i++)
        if (!keys[i].is_same)
            return keys[i].key;
    return NULL;
}

static const char *changed_tenant_key(const struct config *running, const struct tenant *tenant)
{
    /* The pool's list outlives all of its tenants. */
    if (running->mode == MODE_POOLED && tenant->policy != running->tenants[0].policy)
        return "policy";
    const struct tenant *was = config_find_tenant(running, tenant->name);
    if (was == NULL)
        return NULL;
    if (!same_text(was->keyspace, tenant->keyspace))
        return "keyspace";
    return was->policy != tenant->policy ? "policy" : NULL;
}

bool config_check_reload(const struct config *running, const struct config *next,
                         struct error *error)
{
    if ((running->replication == NULL) != (next->replication == NULL))
        return error_set(error, "%s: adding or removing [replication] needs a restart", next->path);
    const char *key = changed_server_key(running, next);
    if (key != NULL)
        return error_set(error, "%s: a change to %s in [server] needs a restart", next->path, key);
    for (size_t i = 0; i < next->tenant_count; i++) {
        const struct tenant *tenant = &next->tenants[i];
        key = changed_tenant_key(running, tenant);
        if (key != NULL)
            return error_set(error, "%s:%u: a change to %s in [tenant %s] needs a restart",
                             next->path, tenant->line, key, tenant->name);
    }
    return true;
}
