/* One worker of a server, with the real access control, connections and store but no sockets. */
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
/* Likewise a router, whose replicas are those of fake_replicas.h. */
struct fuzz_server *fuzz_router_open(unsigned kind);
/* Checks that the connections have released their memory and slots, and that the store's accounts
 * are right. */
void fuzz_server_close(struct fuzz_server *server);

/* Serves one connection until it closes. `listener` is any number, and chooses a listener. */
void fuzz_server_serve(struct fuzz_server *server, unsigned listener,
                       const struct transport_ops *transport);
