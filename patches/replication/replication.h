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
    double loss;
    uint64_t delay_ns;
    bool tls;
    char *ca;          /* a path, or NULL */
    char *credentials; /* likewise */

    /* For mcdos-bench and mcdos-sim only. */
    struct replica_budget budget;
    enum policy_id policy;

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
    struct placement placement;
    char *path; /* of the file */
};

/* Whether the file has a [replication] or a [replica] section. */
bool replication_is_declared(const struct ini *file);

/* Reads those sections, refuses [tenant] and ignores all others. The file is not needed afterwards.
 * On success the caller owes replication_free; a failure leaves nothing to free. */
bool replication_load(struct replication *replication, const struct ini *file, struct error *error);
void replication_free(struct replication *replication);

/* Refuses a replica with no address, and two with the same. It is a separate step because mcdos-sim
 * and mcdos-bench read the same file and need no addresses. */
bool replication_check_addresses(const struct replication *replication, const struct ini *file,
                                 struct error *error);

/* The router's part of what `mcdos --check` prints. */
void replication_print(const struct replication *replication, FILE *out);

/* As the file spells them. */
const char *replication_update_name(enum update_rule update);
const char *replication_policy_name(enum policy_id policy);
