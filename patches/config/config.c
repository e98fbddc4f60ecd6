#include "patches/config/config.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "base/name_index.h"
#include "memcached/core/request.h"
#include "patches/config/budgets.h"
#include "patches/config/dedup.h"
#include "patches/config/listeners.h"
#include "patches/config/policy.h"
#include "patches/config/routing.h"
#include "patches/config/sections.h"
#include "patches/replication/replication.h"

/* Refuses two keyspaces that differ only in letter case. To guess would either open one
 * tenant's keys to another or quietly end their sharing. */
static bool check_keyspace_case(const struct config *config, const struct tenant *tenant,
                                const struct ini_section *section, struct name_index *keyspaces,
                                struct error *error)
{
    if (tenant->keyspace == NULL)
        return true;
    const size_t first = name_index_enter_caseless(keyspaces, tenant->keyspace, tenant->number);
    if (first == NAME_INDEX_NO_MEMORY)
        return error_set(error, "out of memory");
    const struct tenant *other = &config->tenants[first];
    return strcmp(tenant->keyspace, other->keyspace) == 0 ||
           ini_fail(section, "keyspace", error,
                    "keyspace %s differs from tenant %s's %s only in letter case; spell them "
                    "alike to share, or choose another name",
                    tenant->keyspace, other->name, other->keyspace);
}

static bool add_tenant(struct config *config, const struct ini_section *section,
                       struct name_index *keyspaces, struct error *error)
{
    if (config->tenant_count == TENANTS_MAX)
        return ini_fail(section, NULL, error, "a server has at most %d tenants", TENANTS_MAX);
    struct tenant *tenant = &config->tenants[config->tenant_count++];
    if (!sections_read_tenant(section, tenant, error))
        return false;
    tenant->number = (uint16_t)(tenant - config->tenants);
    return check_keyspace_case(config, tenant, section, keyspaces, error);
}

static bool read_tenants(struct config *config, const struct ini *file, struct error *error)
{
    const size_t declared = ini_count(file, "tenant");
    config->declares_tenants = declared > 0;
    config->tenants = calloc(declared > 0 ? declared : 1, sizeof *config->tenants);
    if (config->tenants == NULL)
        return error_set(error, "out of memory");
    struct name_index keyspaces = {0};
    bool is_read = declared > 0 || add_tenant(config, NULL, &keyspaces, error);
    for (size_t i = 0; is_read && i < file->section_count; i++)
        if (ini_is_kind(&file->sections[i], "tenant"))
            is_read = add_tenant(config, &file->sections[i], &keyspaces, error);
    name_index_free(&keyspaces);
    return is_read;
}

static bool resolve_compress(struct config *config, const struct options *flags,
                             struct error *error)
{
    if (flags->compress && config->replication != NULL)
        return error_set(error, "-o compress: a router keeps no values; give it to the replicas");
    for (size_t i = 0; flags->compress && i < config->tenant_count; i++)
        if (!config->tenants[i].names_compress)
            config->tenants[i].compress = COMPRESS_ZSTD;
    return true;
}

/* The default -I is not checked, so that a small cache needs no flag. */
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

static bool fill(struct config *config, const struct options *flags, const struct ini *file,
                 struct error *error)
{
    if (file->path != NULL) {
        config->path = strdup(file->path);
        if (config->path == NULL)
            return error_set(error, "out of memory");
    }
    const struct ini_section *server = ini_first(file, "server");
    const bool memory_is_set =
        options_has(flags, "memory-limit") || ini_find(server, "memory") != NULL;
    return sections_check(file, error) && routing_read(config, file, error) &&
           sections_read_server(server, flags, config, error) &&
           read_tenants(config, file, error) && policy_resolve(config, flags, error) &&
           resolve_compress(config, flags, error) && dedup_resolve(config, flags, error) &&
           (config->replication != NULL ? routing_set_budgets(config)
                                        : budgets_resolve(config, file, memory_is_set, error)) &&
           check_item_max(&config->settings, flags, error) &&
           routing_set_listeners(config, file, error) && listeners_resolve(config, error);
}

bool config_load(struct config *config, const struct options *flags, const struct ini *file,
                 struct error *error)
{
    static const struct ini no_file;
    struct options no_flags;
    *config = (struct config){0};
    if (!options_parse(&no_flags, 0, NULL, error))
        return false;
    const bool loaded =
        fill(config, flags != NULL ? flags : &no_flags, file != NULL ? file : &no_file, error);
    options_free(&no_flags);
    if (!loaded)
        config_free(config);
    return loaded;
}

void config_free(struct config *config)
{
    for (size_t i = 0; i < config->tenant_count; i++) {
        free(config->tenants[i].name);
        free(config->tenants[i].keyspace);
        free(config->tenants[i].dedup);
        free(config->tenants[i].listen);
        free(config->tenants[i].user);
        free(config->tenants[i].certificate);
        free(config->tenants[i].prefix);
    }
    for (size_t i = 0; i < config->listener_count; i++)
        free(config->listeners[i].tenants);
    if (config->replication != NULL)
        replication_free(config->replication);
    free(config->replication);
    free(config->listeners);
    free(config->metrics);
    free(config->tenants);
    free(config->admin);
    free(config->path);
    options_free_settings(&config->settings);
    *config = (struct config){0};
}

const struct tenant *config_find_tenant(const struct config *config, const char *name)
{
    for (size_t i = 0; i < config->tenant_count; i++)
        if (strcasecmp(config->tenants[i].name, name) == 0)
            return &config->tenants[i];
    return NULL;
}
