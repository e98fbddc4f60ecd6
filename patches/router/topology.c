#include "patches/router/topology.h"

#include <assert.h>
#include <stdlib.h>
#include <strings.h>

_Static_assert((TENANTS_MAX * REPLICAS_MAX) <= UINT16_MAX, "an upstream's number has 16 bits");

/* ---- Tenants and keyspaces ---- */

const struct router_tenant *topology_find_tenant(const struct topology *topology, struct span name)
{
    for (unsigned i = 0; topology != NULL && i < topology->tenant_count; i++) {
        const char *known = topology->tenants[i].name;
        if (strlen(known) == name.length && strncasecmp(known, name.bytes, name.length) == 0)
            return &topology->tenants[i];
    }
    return NULL;
}

struct keyspace *topology_find_keyspace(const struct topology *topology, struct span prefix)
{
    for (unsigned i = 0; topology != NULL && i < topology->keyspace_count; i++) {
        const struct key_prefix *known = &topology->keyspaces[i]->prefix;
        if (known->length == prefix.length && memcmp(known->text, prefix.bytes, prefix.length) == 0)
            return topology->keyspaces[i];
    }
    return NULL;
}

/* Numbers go round, and are reused as late as can be: requests that a removed tenant had queued
 * must not become another's. TENANTS_MAX if none is free. */
static unsigned take_number(struct topology *topology, const struct topology *before)
{
    for (unsigned tries = 0; tries < TENANTS_MAX; tries++) {
        const unsigned number = topology->next_number;
        topology->next_number = (number + 1) % TENANTS_MAX;
        if (topology->by_number[number] == NULL &&
            (before == NULL || before->by_number[number] == NULL))
            return number;
    }
    return TENANTS_MAX;
}

static uint64_t count_sharers(const struct config *config, const struct tenant *tenant)
{
    uint64_t count = tenant->keyspace == NULL;
    for (size_t i = 0; tenant->keyspace != NULL && i < config->tenant_count; i++) {
        const char *other = config->tenants[i].keyspace;
        count += other != NULL && strcmp(other, tenant->keyspace) == 0;
    }
    return count;
}

/* NULL if out of memory. */
static struct keyspace *take_keyspace(struct topology *topology, const struct config *config,
                                      const struct tenant *tenant, const struct topology *before)
{
    const struct key_prefix prefix = key_prefix_of(config, tenant);
    const struct span text = {prefix.text, prefix.length};
    struct keyspace *keyspace = topology_find_keyspace(topology, text);
    if (keyspace != NULL)
        return keyspace;
    keyspace = topology_find_keyspace(before, text);
    keyspace = keyspace != NULL
                   ? keyspace_retain(keyspace)
                   : keyspace_create(&prefix, tenant->keyspace != NULL,
                                     count_sharers(config, tenant) * topology->tenant_bytes);
    if (keyspace != NULL)
        topology->keyspaces[topology->keyspace_count++] = keyspace;
    return keyspace;
}

static bool add_tenant(struct topology *topology, const struct config *config,
                       const struct tenant *declared, const struct topology *before,
                       struct error *error)
{
    const struct router_tenant *was = topology_find_tenant(before, span_of_string(declared->name));
    const unsigned number = was != NULL ? was->number : take_number(topology, before);
    if (number == TENANTS_MAX)
        return error_set(error,
                         "no room for tenant %s while there are %d others, old and new; remove "
                         "tenants in one reload and add in the next",
                         declared->name, TENANTS_MAX);
    struct router_tenant *tenant = &topology->tenants[topology->tenant_count++];
    snprintf(tenant->name, sizeof tenant->name, "%s", declared->name);
    tenant->number = (uint16_t)number;
    tenant->is_read_only = declared->access == ACCESS_READ_ONLY;
    tenant->keyspace = take_keyspace(topology, config, declared, before);
    topology->by_number[number] = tenant;
    return tenant->keyspace != NULL || error_set(error, "out of memory");
}

void topology_divide_directory(const struct topology *topology)
{
    for (unsigned i = 0; i < topology->keyspace_count; i++) {
        struct directory *directory = &topology->keyspaces[i]->directory;
        uint64_t bytes = 0;
        for (unsigned number = 0; number < TENANTS_MAX; number++) {
            const struct router_tenant *tenant = topology->by_number[number];
            const bool is_member = tenant != NULL && tenant->keyspace == topology->keyspaces[i];
            const uint64_t part = is_member ? topology->tenant_bytes : 0;
            bytes += part;
            if (directory->owners != NULL)
                directory->owners[number].limit = part / DIRECTORY_KEY_BYTES;
        }
        directory_set_limit(directory, bytes);
    }
}

/* ---- Replicas and their upstreams ---- */

/* The place of the first tenant that reaches the replica at the same address as this one. */
static size_t first_at_address(const struct replica *replica, size_t tenant)
{
    size_t first = 0;
    while (first < tenant &&
           !address_is_same(replica_address(replica, first), replica_address(replica, tenant)))
        first++;
    return first;
}

static struct health *find_health(const struct upstream *upstream, unsigned workers,
                                  const struct topology *before)
{
    for (unsigned i = 0; before != NULL && i < before->upstream_count; i++)
        if (upstream_is_same(upstream, &before->upstreams[i]))
            return health_retain(before->upstreams[i].health);
    return health_create(workers);
}

static bool add_upstream(struct topology *topology, const struct config *config,
                         const struct replica *replica, size_t tenant,
                         const struct topology *before, struct error *error)
{
    struct replica listener = *replica;
    listener.address = *replica_address(replica, tenant);
    listener.tls |= listener.address.is_tls;
    struct upstream *upstream = &topology->upstreams[topology->upstream_count++];
    if (!upstream_open(upstream, &listener, config->replication->timeout_ns, error))
        return error_prefix(error, "%s:%u: replica %s", config->path, replica->line, replica->name);
    upstream->health = find_health(upstream, (unsigned)config->settings.threads, before);
    return upstream->health != NULL || error_set(error, "out of memory");
}

static void add_prefix(struct topology *topology, const struct keyspace *keyspace, unsigned replica)
{
    for (unsigned i = 0; i < topology->tenant_count; i++)
        if (topology->tenants[i].keyspace == keyspace)
            topology->tenants[i].prefixed |= replica_set_of(replica);
}

/* A keyspace does without its prefix only if all its tenants have addresses of their own, which no
 * other keyspace uses. */
static bool add_replica(struct topology *topology, const struct config *config,
                        const struct replica *declared, const struct topology *before,
                        struct error *error)
{
    const unsigned number = topology->replica_count++;
    struct router_replica *replica = &topology->replicas[number];
    snprintf(replica->name, sizeof replica->name, "%s", declared->name);
    replica->loss = declared->loss;
    if (replica->loss > 0)
        topology->lossy |= replica_set_of(number);
    replica->first_upstream = topology->upstream_count;
    for (size_t i = 0; i < topology->tenant_count; i++) {
        struct router_tenant *tenant = &topology->tenants[i];
        const struct router_tenant *first = &topology->tenants[first_at_address(declared, i)];
        tenant->upstreams[number] =
            first != tenant ? first->upstreams[number] : (uint16_t)topology->upstream_count;
        if (first == tenant && !add_upstream(topology, config, declared, i, before, error))
            return false;
        if (first->keyspace != tenant->keyspace ||
            replica_address(declared, i) == &declared->address) {
            add_prefix(topology, tenant->keyspace, number);
            add_prefix(topology, first->keyspace, number);
        }
    }
    replica->upstream_end = topology->upstream_count;
    return true;
}

/* ---- The whole ---- */

static bool allocate_tables(struct topology *topology, const struct config *config)
{
    const struct replication *replication = config->replication;
    size_t upstreams = 0;
    for (size_t i = 0; i < replication->replica_count; i++)
        for (size_t tenant = 0; tenant < config->tenant_count; tenant++)
            upstreams += first_at_address(&replication->replicas[i], tenant) == tenant;
    assert(upstreams > 0);
    topology->replicas = calloc(replication->replica_count, sizeof *topology->replicas);
    topology->upstreams = calloc(upstreams, sizeof *topology->upstreams);
    topology->tenants = calloc(config->tenant_count, sizeof *topology->tenants);
    topology->keyspaces = calloc(config->tenant_count, sizeof(struct keyspace *));
    topology->links = calloc(config->settings.threads * upstreams, sizeof(struct link *));
    return topology->replicas != NULL && topology->upstreams != NULL && topology->tenants != NULL &&
           topology->keyspaces != NULL && topology->links != NULL;
}

struct topology *topology_create(const struct config *config, const struct topology *before,
                                 struct error *error)
{
    const struct replication *replication = config->replication;
    error_set(error, "out of memory");
    struct topology *topology = calloc(1, sizeof *topology);
    if (topology == NULL)
        return NULL;
    topology->references = 1;
    topology->placement = replication->placement;
    topology->update = replication->update;
    topology->tenant_bytes = config->tenants[0].budget;
    topology->next_number = before != NULL ? before->next_number : 0;
    bool ok = allocate_tables(topology, config);
    for (size_t i = 0; ok && i < config->tenant_count; i++)
        ok = add_tenant(topology, config, &config->tenants[i], before, error);
    for (size_t i = 0; ok && i < replication->replica_count; i++)
        ok = add_replica(topology, config, &replication->replicas[i], before, error);
    if (ok)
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
    for (unsigned i = 0; i < topology->upstream_count; i++)
        upstream_close(&topology->upstreams[i]);
    for (unsigned i = 0; i < topology->keyspace_count; i++)
        keyspace_release(topology->keyspaces[i]);
    free(topology->replicas);
    free(topology->upstreams);
    free(topology->tenants);
    free((void *)topology->keyspaces);
    free((void *)topology->links);
    free(topology);
}
