/* Refuses a reload that changes a key which a running server cannot take. */
#include "patches/config/sections.h"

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
        const struct tenant *was = config_find_tenant(running, tenant->name);
        key = was != NULL ? fields_need_restart(tenant_fields, was, tenant) : NULL;
        if (key != NULL)
            return error_set(error, "%s:%u: a change to %s in [tenant %s] needs a restart",
                             next->path, tenant->line, key, tenant->name);
    }
    return true;
}
