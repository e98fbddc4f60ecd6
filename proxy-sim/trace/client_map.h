/* Maps a trace's clients to tenants. */
#pragma once

#include "base/name.h"
#include "memcached/core/request.h"
#include "patches/config/config.h"
#include "proxy-sim/trace/formats/reader.h"

/* A server on which each client is a tenant, with an equal part of the capacity. */
struct client_map {
    enum sharing_mode mode;
    enum charge_unit charge;
    const char *policy;          /* NULL: the server's choice */
    const double *grace_percent; /* likewise */
    uint64_t capacity, memory;
    bool drops_orphans;
    /* For each client, the number of the keyspace that it shares, or 0. NULL: all share one. */
    const uint16_t *keyspace_of;
};

/* Returns the text of that server's config, which the caller frees, or NULL on failure. `reader`
 * must have been read to its end, or be NULL for one tenant that stands for all clients. */
char *client_map_config(const struct client_map *map, const struct trace_reader *reader,
                        struct error *error);

/* Writes each client's tenant number, found by the client's name. */
bool client_map_match(const struct config *config, const struct trace_reader *reader,
                      uint16_t *tenant_of, struct error *error);

struct tenant_name {
    char text[NAME_BYTES_MAX + 1];
};

/* The client's own name if a tenant may have it, and else "client-N", counting from 1. */
struct tenant_name client_map_tenant_name(const struct trace_reader *reader, size_t client);
