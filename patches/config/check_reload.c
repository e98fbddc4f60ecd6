/* Refuses a reload that changes a key which a running server cannot take. */
#include "patches/config/sections.h"

static const char *changed_tenant_key(const struct config *running, const struct tenant *tenant)
{
    /* The pool's list outlives all of its tenants. */
    if (running->mode == MODE_POOLED && tenant->policy != running->tenants[0].policy)
        return "policy";
    const struct tenant *was = config_find_tenant(running, tenant->name);
    return was != NULL ? fields_need_restart(tenant_fields, was, tenant) : NULL;
}

bool config_check_reload(const struct config *running, const struct config *next,
                         struct error *error)
{
    if ((running->replication == NULL) != (next->replication == NULL))
        return error_set(error, "%s: adding or removing [replication] needs a restart", next->path);
    const char *key = fields_need_restart(server_fields, running, next);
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
