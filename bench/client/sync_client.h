/* A connection on which each request waits for its reply, in the text protocol. */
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
    uint64_t list_hits, shared_hits, misses, evictions, ripple_evictions;
    uint64_t pid; /* of a server without tenants, whose evictions are all that it tells */
};

/* The caller owes sync_client_close, after a failure too. */
bool sync_client_open(struct sync_client *client, const struct address *address,
                      uint64_t timeout_ns, struct error *error);
void sync_client_close(struct sync_client *client);

/* A wrong value is a failure. */
bool sync_client_get(struct sync_client *client, struct span key, bool *is_hit,
                     struct error *error);
/* A refusal is no failure, but its words are left in `error`. */
bool sync_client_set(struct sync_client *client, struct span key, size_t value_length,
                     bool *is_stored, struct error *error);
/* Any answer will do, a refusal too. */
bool sync_client_touch(struct sync_client *client, struct span key, struct error *error);
bool sync_client_delete(struct sync_client *client, struct span key, struct error *error);

typedef void stat_callback(void *context, struct span name, struct span value);

/* Passes on each line of `stats GROUP`, and none if the server has no such group. */
bool sync_client_stats(struct sync_client *client, const char *group, stat_callback *callback,
                       void *context, struct error *error);
/* From `stats tenant`, or from `stats` if the server does not know that. */
bool sync_client_tenant_stats(struct sync_client *client, struct tenant_stats *stats,
                              struct error *error);
