#include "patches/router/topology.h"

#include <stdlib.h>

static struct health *find_health(const struct remote *remote, unsigned workers,
                                  const struct topology *before)
{
    for (unsigned i = 0; before != NULL && i < before->count; i++)
        if (remote_is_same(remote, &before->remotes[i]))
            return health_retain(before->remotes[i].health);
    return health_create(workers);
}

static bool add_remotes(struct topology *topology, const struct replication *replication,
                        unsigned workers, const struct topology *before, struct error *error)
{
    for (unsigned i = 0; i < replication->replica_count; i++) {
        const struct replica *replica = &replication->replicas[i];
        struct remote *remote = &topology->remotes[topology->count++];
        if (!remote_open(remote, replica, replication->timeout_ns, error))
            return error_prefix(error, "%s:%u: replica %s", replication->path, replica->line,
                                replica->name);
        remote->health = find_health(remote, workers, before);
        if (remote->health == NULL)
            return error_set(error, "out of memory");
        if (remote->loss > 0)
            topology->lossy |= replica_set_of(i);
    }
    return true;
}

struct topology *topology_create(const struct replication *replication, unsigned workers,
                                 const struct topology *before, struct error *error)
{
    struct topology *topology =
        calloc(1, sizeof *topology + replication->replica_count * sizeof *topology->remotes);
    if (topology == NULL) {
        error_set(error, "out of memory");
        return NULL;
    }
    topology->references = 1;
    topology->placement = replication->placement;
    topology->update = replication->update;
    if (add_remotes(topology, replication, workers, before, error))
        return topology;
    topology_release(topology);
    return NULL;
}

struct topology *topology_retain(struct topology *topology)
{
    atomic_fetch_add(&topology->references, 1);
    return topology;
}

void topology_release(struct topology *topology)
{
    if (topology == NULL || atomic_fetch_sub(&topology->references, 1) != 1)
        return;
    for (unsigned i = 0; i < topology->count; i++)
        remote_close(&topology->remotes[i]);
    free(topology);
}
