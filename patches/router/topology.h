/* The tenants, the replicas and the rules for using them. A reload makes a new one. */
#pragma once

#include "patches/router/keyspace.h"
#include "patches/router/link/upstream.h"

struct link;

struct router_replica {
    char name[NAME_BYTES_MAX + 1];
    double loss;
    unsigned first_upstream, upstream_end; /* it has one for each address that a tenant uses */
};

struct router_tenant {
    char name[NAME_BYTES_MAX + 1];
    uint16_t number; /* what its requests carry */
    bool is_read_only;
    struct keyspace *keyspace;
    replica_set prefixed;             /* where its keys have the keyspace's prefix */
    uint16_t upstreams[REPLICAS_MAX]; /* by replica: the one that it uses */
};

/* It is immutable, but for each worker's own row of `links`. */
struct topology {
    atomic_uint references;
    struct placement placement;
    enum update_rule update;
    replica_set lossy;     /* those with a simulated `loss` */
    uint64_t tenant_bytes; /* each tenant's part of the directory */
    unsigned next_number;  /* where the search for a new tenant's number starts */

    unsigned replica_count, upstream_count, tenant_count, keyspace_count;
    struct router_replica *replicas;
    struct upstream *upstreams;
    struct router_tenant *tenants; /* in the file's order */
    struct keyspace **keyspaces;
    struct link **links; /* a row for each worker, and in it a place for each upstream */
    struct router_tenant *by_number[TENANTS_MAX];
};

/* What is also in `before`, which may be NULL, carries over: a tenant's number, a keyspace's keys
 * and an upstream's health. The caller has the one reference. NULL on failure. */
struct topology *topology_create(const struct config *config, const struct topology *before,
                                 struct error *error);
struct topology *topology_retain(struct topology *topology);
void topology_release(struct topology *topology);

/* Both give NULL if there is none. A tenant's name may be in any letter case. */
const struct router_tenant *topology_find_tenant(const struct topology *topology, struct span name);
struct keyspace *topology_find_keyspace(const struct topology *topology, struct span prefix);

/* Gives each keyspace the parts of the directory of its tenants. No worker may be running. */
void topology_divide_directory(const struct topology *topology);
