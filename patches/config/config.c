#include "patches/config/config.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "base/name_index.h"
#include "memcached/core/request.h"
#include "patches/config/budgets.h"
#include "patches/config/listeners.h"
#include "patches/config/routing.h"
#include "patches/config/sections.h"
#include "patches/replication/replication.h"

/* To guess would either open one tenant's keys to another or quietly end their sharing. */
static bool check_keyspace_case(const struct deployment *deployment, const struct tenant *tenant,
                                const struct ini_section *section, struct name_index *keyspaces,
                                struct error *error)
{
    if (tenant->keyspace == NULL)
        return true;
    const size_t first = name_index_enter_caseless(keyspaces, tenant->keyspace, tenant->number);
    if (first == NAME_INDEX_NO_MEMORY)
        return error_set(error, "out of memory");
    const struct tenant *other = &deployment->tenants[first];
    return strcmp(tenant->keyspace, other->keyspace) == 0 ||
           ini_fail(section, "keyspace", error,
                    "keyspace %s differs from tenant %s's %s only in letter case; spell them "
                    "alike to share, or choose another name",
                    tenant->keyspace, other->name, other->keyspace);
}

static bool add_tenant(struct deployment *deployment, const struct ini_section *section,
                       struct name_index *keyspaces, struct error *error)
{
    if (deployment->tenant_count == TENANTS_MAX)
        return ini_fail(section, NULL, error, "a server has at most %d tenants", TENANTS_MAX);
    struct tenant *tenant = &deployment->tenants[deployment->tenant_count++];
    if (!sections_read_tenant(section, tenant, error))
        return false;
    tenant->number = (uint16_t)(tenant - deployment->tenants);
    return check_keyspace_case(deployment, tenant, section, keyspaces, error);
}

static bool read_tenants(struct deployment *deployment, const struct ini *file, struct error *error)
{
    const size_t declared = ini_count(file, "tenant");
    deployment->declares_tenants = declared > 0;
    deployment->tenants = calloc(declared > 0 ? declared : 1, sizeof *deployment->tenants);
    if (deployment->tenants == NULL)
        return error_set(error, "out of memory");
    struct name_index keyspaces = {0};
    bool is_read = declared > 0 || add_tenant(deployment, NULL, &keyspaces, error);
    for (size_t i = 0; is_read && i < file->section_count; i++)
        if (ini_is_kind(&file->sections[i], "tenant"))
            is_read = add_tenant(deployment, &file->sections[i], &keyspaces, error);
    name_index_free(&keyspaces);
    return is_read;
}

/* One list has one policy, which is also the server's choice for the tenants that name none. */
static bool settle_pool_policy(struct deployment *deployment, struct error *error)
{
    const struct tenant *chooser = NULL;
    for (size_t i = 0; deployment->mode == MODE_POOLED && i < deployment->tenant_count; i++) {
        const struct tenant *tenant = &deployment->tenants[i];
        if (tenant->names_policy && chooser == NULL)
            chooser = tenant;
        if (tenant->names_policy && tenant->policy != chooser->policy)
            return error_set(error,
                             "%s:%u: tenant %s has policy %s and tenant %s has %s; under mode = "
                             "pooled all must name the same policy",
                             deployment->path, tenant->line, tenant->name,
                             deployment_policy_names[tenant->policy], chooser->name,
                             deployment_policy_names[chooser->policy]);
    }
    for (size_t i = 0; chooser != NULL && i < deployment->tenant_count; i++)
        deployment->tenants[i].policy = chooser->policy;
    return true;
}

/* The default -I is let be, so that a small cache needs no flag. */
static bool check_item_max(const struct settings *settings, const struct options *flags,
                           struct error *error)
{
    if (options_has(flags, "max-item-size") && settings->item_max > settings->memory / 2)
        return error_set(error,
                         "-I (--max-item-size): %s is more than half of the memory of %s; lower "
                         "it or raise -m",
                         units_size(settings->item_max).text, units_size(settings->memory).text);
    return true;
}

static bool fill(struct deployment *deployment, const struct options *flags, const struct ini *file,
                 struct error *error)
{
    if (file->path != NULL) {
        deployment->path = strdup(file->path);
        if (deployment->path == NULL)
            return error_set(error, "out of memory");
    }
    const struct ini_section *server = ini_first(file, "server");
    const bool memory_is_set =
        options_has(flags, "memory-limit") || ini_find(server, "memory") != NULL;
    return sections_check(file, error) && routing_read(deployment, file, error) &&
           sections_read_server(server, flags, deployment, error) &&
           read_tenants(deployment, file, error) && settle_pool_policy(deployment, error) &&
           budgets_settle(deployment, file, memory_is_set, error) &&
           check_item_max(&deployment->settings, flags, error) &&
           routing_lend_listeners(deployment, file, error) && listeners_settle(deployment, error);
}

bool deployment_load(struct deployment *deployment, const struct options *flags,
                     const struct ini *file, struct error *error)
{
    static const struct ini no_file;
    struct options no_flags;
    *deployment = (struct deployment){0};
    if (!options_parse(&no_flags, 0, NULL, error))
        return false;
    const bool loaded =
        fill(deployment, flags != NULL ? flags : &no_flags, file != NULL ? file : &no_file, error);
    options_free(&no_flags);
    if (!loaded)
        deployment_free(deployment);
    return loaded;
}

void deployment_free(struct deployment *deployment)
{
    for (size_t i = 0; i < deployment->tenant_count; i++) {
        free(deployment->tenants[i].name);
        free(deployment->tenants[i].keyspace);
        free(deployment->tenants[i].listen);
        free(deployment->tenants[i].user);
        free(deployment->tenants[i].certificate);
        free(deployment->tenants[i].prefix);
    }
    for (size_t i = 0; i < deployment->listener_count; i++)
        free(deployment->listeners[i].tenants);
    if (deployment->replication != NULL)
        replication_free(deployment->replication);
    free(deployment->replication);
    free(deployment->listeners);
    free(deployment->metrics);
    free(deployment->tenants);
    free(deployment->admin);
    free(deployment->path);
    options_free_settings(&deployment->settings);
    *deployment = (struct deployment){0};
}

const struct tenant *deployment_find_tenant(const struct deployment *deployment, const char *name)
{
    for (size_t i = 0; i < deployment->tenant_count; i++)
        if (strcasecmp(deployment->tenants[i].name, name) == 0)
            return &deployment->tenants[i];
    return NULL;
}
