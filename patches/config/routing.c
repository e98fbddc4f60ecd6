#include "patches/config/routing.h"

#include <stdlib.h>
#include <string.h>

#include "patches/router/link/upstream.h"

bool routing_is_storage_key(const char *key)
{
    static const char *const keys[] = {"memory", "mode",         "slabs",
                                       "bands",  "keep_orphans", "overbook"};
    for (size_t i = 0; i < sizeof keys / sizeof *keys; i++)
        if (strcmp(key, keys[i]) == 0)
            return true;
    return false;
}

static bool refuse_storage_keys(const struct ini_section *server, struct error *error)
{
    for (size_t i = 0; server != NULL && i < server->entry_count; i++) {
        const char *key = server->entries[i].key;
        if (routing_is_storage_key(key))
            return ini_fail(server, key, error,
                            "%s: a router keeps no values; set it on the replicas", key);
    }
    return true;
}

static bool check_files(const struct replication *replication, struct error *error)
{
    for (size_t i = 0; i < replication->replica_count; i++) {
        const struct replica *replica = &replication->replicas[i];
        struct replica checked = *replica;
        checked.tls = replica_uses_tls(replication, replica);
        if (!upstream_check_files(&checked, error))
            return error_prefix(error, "%s:%u: replica %s", replication->path, replica->line,
                                replica->name);
    }
    return true;
}

bool routing_read(struct config *config, const struct ini *file, struct error *error)
{
    if (!replication_is_declared(file))
        return true;
    config->replication = malloc(sizeof *config->replication);
    if (config->replication == NULL)
        return error_set(error, "out of memory");
    return replication_load(config->replication, file, error) &&
           replication_check_addresses(config->replication, file, error) &&
           check_files(config->replication, error) &&
           refuse_storage_keys(ini_first(file, "server"), error);
}

bool routing_set_budgets(struct config *config)
{
    for (size_t i = 0; i < config->tenant_count; i++)
        config->tenants[i].budget = config->replication->directory_bytes / config->tenant_count;
    return true;
}

bool routing_set_listeners(struct config *config, const struct ini *file, struct error *error)
{
    const struct replication *replication = config->replication;
    if (replication == NULL || replication->listen == NULL)
        return true;
    const size_t bytes = replication->listen_count * sizeof *replication->listen;
    for (size_t i = 0; i < config->tenant_count; i++) {
        struct tenant *tenant = &config->tenants[i];
        if (!tenant->listens_by_default)
            continue;
        tenant->listen = malloc(bytes);
        if (tenant->listen == NULL)
            return error_set(error, "out of memory");
        memcpy(tenant->listen, replication->listen, bytes);
        tenant->listen_count = replication->listen_count;
        tenant->listens_by_default = false;
        tenant->listen_line = ini_find(ini_first(file, "replication"), "listen")->line;
    }
    return true;
}
