#include "patches/router/topology.h"

#include <stdlib.h>

static struct health *find_health(const struct upstream *upstream, unsigned workers,
                                  const struct topology *before)
{
    for (unsigned i = 0; before != NULL && i < before->count; i++)
        if (upstream_is_same(upstream, &before->upstreams[i]))
            return health_retain(before->upstreams[i].health);
    return health_create(workers);
}

static bool add_upstreams(struct topology *topology, const struct replication *replication,
                          unsigned workers, const struct topology *before, struct error *error)
{
    for (unsigned i = 0; i < replication->replica_count; i++) {
        const struct replica *replica = &replication->replicas[i];
        struct upstream *upstream = &topology->upstreams[topology->count++];
        if (!upstream_open(upstream, replica, replication->timeout_ns, error))
            return error_prefix(error, "%s:%u: replica %s", replication->path, replica->line,
                                replica->name);
        upstream->health = find_health(upstream, workers, before);
        if (upstream->health == NULL)
            return error_set(error, "out of memory");
        if (upstream->loss > 0)
            topology->lossy |= replica_set_of(i);
    }
    return true;
}

struct topology *topology_create(const struct replication *replication, unsigned workers,
                                 const struct topology *before, struct error *error)
{
    struct topology *topology =
        calloc(1, sizeof *topology + replication->replica_count * sizeof *topology->upstreams);
    if (topology == NULL) {
        error_set(error, "out of memory");
        return NULL;
    }
    topology->references = 1;
    topology->placement = replication->placement;
    topology->update = replication->update;
    if (add_upstreams(topology, replication, workers, before, error))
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
        upstream_close(&topology->upstreams[i]);
    free(topology);
}
