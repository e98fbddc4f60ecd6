/* The [replication] and [replica] sections of a router's config file, parsed and checked. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>

#include "base/address.h"
#include "base/error.h"
#include "base/parse/ini.h"
#include "patches/policy/table.h"
#include "patches/replication/placement.h"

/* Which of a key's reachable replicas a request refreshes or fills. */
enum update_rule {
    UPDATE_ALL,
    UPDATE_ONE,
};

/* A replica may name any policy, or `ttl`: a cache with timers, which only mcdos-sim has. */
#define REPLICA_POLICY_TTL POLICY_COUNT

struct replica_budget {
    uint64_t amount; /* 0 if left out */
    bool is_bytes;   /* else objects */
};

struct replica {
    char *name;
    struct address address; /* its name is empty if left out */
    /* Each `address.TENANT`, by the tenant's place in the file, and likewise. NULL if it has none.
     */
    struct address *tenant_addresses;
    double loss;
    uint64_t delay_ns;
    bool tls;
    char *ca;          /* a path, or NULL */
    char *credentials; /* likewise */

    /* For mcdos-bench and mcdos-sim only. */
    struct replica_budget budget;
    enum policy_id policy;
    bool names_policy;

    unsigned line; /* of its section */
};

struct replication {
    struct copies copies;
    enum update_rule update;
    uint64_t directory_bytes;
    uint64_t timeout_ns;
    uint64_t seed;
    struct address *listen; /* NULL: those of -l and -p */
    size_t listen_count;

    struct replica *replicas; /* in the file's order, which is also the placement's */
    size_t replica_count;
    size_t tenant_count; /* of [tenant] sections */
    struct placement placement;
    char *path; /* of the file */
};

/* Where the tenant at this place in the file reaches the replica. */
static inline const struct address *replica_address(const struct replica *replica, size_t tenant)
{
    const struct address *own = replica->tenant_addresses;
    return own != NULL && own[tenant].name[0] != '\0' ? &own[tenant] : &replica->address;
}

/* At any of its addresses. */
bool replica_uses_tls(const struct replication *replication, const struct replica *replica);

/* Whether the file has a [replication] or a [replica] section. */
bool replication_is_declared(const struct ini *file);

/* Reads those sections, and of the others only the tenants' names. The file is not needed
 * afterwards. On success the caller owes replication_free; a failure leaves nothing to free. */
bool replication_load(struct replication *replication, const struct ini *file, struct error *error);
void replication_free(struct replication *replication);

/* Refuses a replica that some tenant has no address for, and two with the same. It is a separate
 * step because mcdos-sim and mcdos-bench read the same file and need no addresses. */
bool replication_check_addresses(const struct replication *replication, const struct ini *file,
                                 struct error *error);

/* The router's part of what `mcdos --check` prints. */
void replication_print(const struct replication *replication, FILE *out);

/* As the file spells them. */
const char *replication_update_name(enum update_rule update);
const char *replication_policy_name(enum policy_id policy);
