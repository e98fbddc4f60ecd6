#include "patches/config/routing.h"

#include <stdlib.h>
#include <string.h>

#include "patches/router/link/upstream.h"

static bool refuse_storage_keys(const struct ini_section *server, struct error *error)
{
    static const char *const keys[] = {"memory", "mode",         "slabs",
                                       "bands",  "keep_orphans", "overbook"};
    for (size_t i = 0; i < sizeof keys / sizeof *keys; i++)
        if (ini_find(server, keys[i]) != NULL)
            return ini_fail(server, keys[i], error,
                            "%s: a router keeps no values; set it on the replicas", keys[i]);
    return true;
}

static bool check_files(const struct replication *replication, struct error *error)
{
    for (size_t i = 0; i < replication->replica_count; i++) {
        const struct replica *replica = &replication->replicas[i];
        if (!upstream_check_files(replica, error))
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

bool routing_set_listeners(struct config *config, const struct ini *file, struct error *error)
{
    const struct replication *replication = config->replication;
    if (replication == NULL || replication->listen == NULL)
        return true;
    struct tenant *tenant = &config->tenants[0];
    const size_t bytes = replication->listen_count * sizeof *replication->listen;
    tenant->listen = malloc(bytes);
    if (tenant->listen == NULL)
        return error_set(error, "out of memory");
    memcpy(tenant->listen, replication->listen, bytes);
    tenant->listen_count = replication->listen_count;
    tenant->listens_by_default = false;
    tenant->listen_line = ini_find(ini_first(file, "replication"), "listen")->line;
    return true;
}
