#include "patches/config/dedup.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

/* It starts the name of a tenant's own group. No name in a file can have it. */
#define OWN_GROUP_MARK "="

static bool resolve_switch(struct tenant *tenant, bool is_default, struct error *error)
{
    bool is_on = is_default;
    struct error is_a_name;
    if (tenant->dedup != NULL && !units_parse_switch(tenant->dedup, &is_on, &is_a_name))
        return true;
    free(tenant->dedup);
    tenant->dedup = NULL;
    if (!is_on)
        return true;
    tenant->dedup = malloc(sizeof OWN_GROUP_MARK + strlen(tenant->name));
    if (tenant->dedup == NULL)
        return error_set(error, "out of memory");
    stpcpy(stpcpy(tenant->dedup, OWN_GROUP_MARK), tenant->name);
    return true;
}

/* As with keyspaces, to guess would either share what was to stay apart or quietly save nothing. */
static bool check_case(const struct config *config, const struct tenant *tenant,
                       struct error *error)
{
    for (const struct tenant *other = config->tenants; other < tenant; other++)
        if (other->dedup != NULL && strcasecmp(other->dedup, tenant->dedup) == 0 &&
            strcmp(other->dedup, tenant->dedup) != 0)
            return error_set(error,
                             "%s:%u: dedup: tenant %s's group %s differs from tenant %s's %s only "
                             "in letter case; spell them alike to share, or choose another name",
                             config->path, tenant->line, tenant->name, tenant->dedup, other->name,
                             other->dedup);
    return true;
}

bool dedup_resolve(struct config *config, const struct options *flags, struct error *error)
{
    if (flags->dedup && config->replication != NULL)
        return error_set(error, "-o dedup: a router keeps no values; give it to the replicas");
    for (size_t i = 0; i < config->tenant_count; i++) {
        struct tenant *tenant = &config->tenants[i];
        if (!resolve_switch(tenant, flags->dedup, error) ||
            (tenant->dedup != NULL && !check_case(config, tenant, error)))
            return false;
    }
    return true;
}

const char *dedup_setting_of(const struct tenant *tenant)
{
    return tenant->dedup[0] == OWN_GROUP_MARK[0] ? "yes" : tenant->dedup;
}
