/* Shared by the files that implement server.h. */
#pragma once

#include "memcached/net/server.h"
#include "memcached/net/worker.h"
#include "memcached/protocol/errand.h"

enum {
    SERVER_SIGNALS = 3
};

struct server {
    struct reception reception; /* first, so that it leads to its server */
    struct commons commons;
    struct account account;
    struct porter porter;
    struct passwords *sasl_passwords;
    struct event *signals[SERVER_SIGNALS];
    server_action *reload;
    void *reload_context;
    LIST_HEAD(, listener) listeners;
    uint64_t listening_sockets;
    uint64_t max_connections; /* -c, or as many as there are descriptors for */
    unsigned next_worker;
    unsigned worker_count;
    struct worker *workers[];
};

errand_runner server_run_errand;
/* Sets max_connections. False if there are no descriptors for any. */
bool server_fit_connections(struct server *server, struct error *error);
