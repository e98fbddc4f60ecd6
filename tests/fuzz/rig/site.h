/* One worker of a server, with the real doors, connections and store but no listener. */
#pragma once

#include "memcached/conn/conn.h"
#include "patches/config/config.h"

enum {
    SITE_DOORS_MAX = 8
};

struct site {
    const struct config *config;
    struct server_shared shared;
    struct auth_ctx auth_ctx;
    struct listener_acl doors[SITE_DOORS_MAX];
    size_t door_count;
    struct backend_ctx *ctx;
    struct worker worker;
};

/* An empty server. `kind` is any number, and chooses one of a few sets of flags and tenants. */
struct site *site_open(unsigned kind);
/* Checks that all which connections held is free, and that the store's accounts are right. */
void site_close(struct site *site);

/* Lets the transport in through a door, by any number, and serves it until it has been closed. */
void site_serve(struct site *site, unsigned door, const struct transport_ops *transport);
