/* One worker of a server, with the real doors, connections and store but no listener. */
#pragma once

#include "memcached/conn/worker.h"
#include "patches/config/config.h"

enum {
    FUZZ_LISTENERS_MAX = 8
};

struct fuzz_server {
    const struct config *config;
    struct server_shared shared;
    struct auth_ctx auth_ctx;
    struct listener_acl acls[FUZZ_LISTENERS_MAX];
    size_t acl_count;
    struct backend_ctx *ctx;
    struct worker worker;
};

/* An empty server. `kind` is any number, and chooses one of a few sets of flags and tenants. */
struct fuzz_server *fuzz_server_open(unsigned kind);
/* Checks that all which connections held is free, and that the store's accounts are right. */
void fuzz_server_close(struct fuzz_server *server);

/* Lets the transport in through a door, by any number, and serves it until it has been closed. */
void fuzz_server_serve(struct fuzz_server *server, unsigned listener,
                       const struct transport_ops *transport);
