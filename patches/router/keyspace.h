/* A set of keys: one tenant's own, or one that tenants share. It outlives reloads. */
#pragma once

#include "base/name.h"
#include "patches/config/config.h"
#include "patches/replication/placement.h"
#include "patches/router/directory/directory.h"

#define HASHED_KEY_START "mcdos:"

enum {
    HASHED_KEY_BYTES = sizeof HASHED_KEY_START - 1 + 32
};

/* What identifies a keyspace, and comes before its keys where a replica would not keep them apart:
 * "NAME:" for a shared one, "TENANT#" for a private one, and nothing in a router with no tenants.
 * Neither mark can be part of a name. */
struct key_prefix {
    char text[NAME_BYTES_MAX + 2];
    uint32_t length;
};

struct keyspace {
    atomic_uint references;
    struct key_prefix prefix;
    struct directory directory;

    /* For the present round of repair.c. */
    replica_set targets;   /* the replicas that are being refilled */
    uint32_t refill_since; /* with the keys that were used since then */
    uint16_t writer;       /* one of its tenants that may write */
};

struct key_prefix key_prefix_of(const struct config *config, const struct tenant *tenant);

/* The caller has the one reference. NULL if out of memory. */
struct keyspace *keyspace_create(const struct key_prefix *prefix, bool is_shared,
                                 uint64_t directory_bytes);
struct keyspace *keyspace_retain(struct keyspace *keyspace);
void keyspace_release(struct keyspace *keyspace);

static inline bool keyspace_is_shared(const struct keyspace *keyspace)
{
    return keyspace->directory.owners != NULL;
}

/* What a client's key is called from here on: in the directory, for its placement, and on the
 * replicas. So a key that a replica lists can be looked up. It is the key itself if that fits in a
 * command with the prefix, and else a hash of it, which is put in `hashed`. */
struct span keyspace_stored_key(const struct keyspace *keyspace, struct span key,
                                char hashed[HASHED_KEY_BYTES + 1]);
