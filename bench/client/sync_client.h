/* A blocking client of the text protocol: each call sends one request and waits for its reply. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "base/name.h"
#include "base/span.h"
#include "bench/client/conn.h"

struct sync_client {
    struct client_conn conn;
    uint64_t timeout_ns;
};

struct tenant_stats {
    char name[NAME_BYTES_MAX + 1]; /* of the tenant; empty if the server has no tenants */
    uint64_t budget, list_hits, shared_hits, misses, evictions, ripple_evictions;
    uint64_t pid; /* set only by a server without tenants */
};

/* The caller must call sync_client_close, even after a failure. */
bool sync_client_open(struct sync_client *client, const struct address *address,
                      uint64_t timeout_ns, struct error *error);
void sync_client_close(struct sync_client *client);

/* Fails if the value is not the key's payload. */
bool sync_client_get(struct sync_client *client, struct span key, bool *is_hit,
                     struct error *error);
/* If the server refuses the set, this still succeeds, with the server's reply in `error`. */
bool sync_client_set(struct sync_client *client, struct span key, size_t value_length,
                     bool *is_stored, struct error *error);
/* The same for an add. If the key is there, the reply is NOT_STORED. */
bool sync_client_add(struct sync_client *client, struct span key, size_t value_length,
                     bool *is_stored, struct error *error);
/* These succeed on any valid reply, including NOT_FOUND and SERVER_ERROR. */
bool sync_client_touch(struct sync_client *client, struct span key, struct error *error);
bool sync_client_delete(struct sync_client *client, struct span key, struct error *error);

typedef void stat_callback(void *context, struct span name, struct span value);

/* Calls back for each line of `stats GROUP`. An unknown group has no lines, and is no error. */
bool sync_client_stats(struct sync_client *client, const char *group, stat_callback *callback,
                       void *context, struct error *error);
/* Reads `stats tenant`, or `stats` if the server has no tenants. */
bool sync_client_tenant_stats(struct sync_client *client, struct tenant_stats *stats,
                              struct error *error);
