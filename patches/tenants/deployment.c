#include "patches/tenants/deployment.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "memcached/request.h"
#include "patches/tenants/budgets.h"
#include "patches/tenants/listeners.h"
#include "patches/tenants/sections.h"

static bool take_server(struct deployment *deployment, const struct server_section *server,
                        const struct options *flags, struct error *error)
{
    struct settings *settings = &deployment->settings;
    if (!options_copy_settings(settings, &flags->settings, error))
        return false;
    if (server->memory != 0 && !flags->given['m'])
        settings->memory = server->memory;
    if (server->threads != 0 && !flags->given['t'])
        settings->threads = server->threads;
    if (server->connection_memory != 0)
        settings->connection_memory = server->connection_memory;
    if (settings->connection_memory < 2 * settings->item_max)
        settings->connection_memory = 2 * settings->item_max;

    deployment->mode = server->mode;
    deployment->slabs = server->slabs;
    deployment->charge = server->charge;
    deployment->keep_orphans = server->keep_orphans;
    if (server->admin.name[0] == '\0')
        return true;
    deployment->admin = malloc(sizeof *deployment->admin);
    if (deployment->admin == NULL)
        return error_set(error, "out of memory");
    *deployment->admin = server->admin;
    return true;
}

/* To guess would either open one tenant's keys to another or quietly end their sharing. */
static bool check_keyspace_case(const struct deployment *deployment, const struct tenant *tenant,
                                const struct ini_section *section, struct error *error)
{
    for (const struct tenant *other = deployment->tenants; other < tenant; other++)
        if (tenant->keyspace != NULL && other->keyspace != NULL &&
            strcasecmp(tenant->keyspace, other->keyspace) == 0 &&
            strcmp(tenant->keyspace, other->keyspace) != 0)
            return ini_fail(section, "keyspace", error,
                            "keyspace %s differs from tenant %s's %s only in letter case; spell "
                            "them alike to share, or choose another name",
                            tenant->keyspace, other->name, other->keyspace);
    return true;
}

static bool add_tenant(struct deployment *deployment, const struct ini_section *section,
                       struct error *error)
{
    if (deployment->tenant_count == TENANTS_MAX)
        return ini_fail(section, NULL, error, "a server has at most %d tenants", TENANTS_MAX);
    struct tenant *tenant = &deployment->tenants[deployment->tenant_count++];
    if (!sections_read_tenant(section, tenant, error))
        return false;
    tenant->number = (uint16_t)(tenant - deployment->tenants);
    return check_keyspace_case(deployment, tenant, section, error);
}

static bool read_tenants(struct deployment *deployment, const struct ini *file, struct error *error)
{
    const size_t declared = ini_count(file, "tenant");
    deployment->declares_tenants = declared > 0;
    deployment->tenants = calloc(declared > 0 ? declared : 1, sizeof *deployment->tenants);
    if (deployment->tenants == NULL)
        return error_set(error, "out of memory");
    for (size_t i = 0; i < file->section_count; i++)
        if (ini_is_kind(&file->sections[i], "tenant") &&
            !add_tenant(deployment, &file->sections[i], error))
            return false;
    return declared > 0 || add_tenant(deployment, NULL, error);
}

/* The default -I is let be, so that a small cache needs no flag. */
static bool check_item_max(const struct settings *settings, const struct options *flags,
                           struct error *error)
{
    if (flags->given['I'] && settings->item_max > settings->memory / 2)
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
    struct server_section server;
    return sections_check(file, error) &&
           sections_read_server(ini_first(file, "server"), &server, error) &&
           take_server(deployment, &server, flags, error) &&
           read_tenants(deployment, file, error) &&
           budgets_settle(deployment, file, flags->given['m'] || server.memory != 0, error) &&
           check_item_max(&deployment->settings, flags, error) &&
           listeners_fill_defaults(deployment, error);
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
    }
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
