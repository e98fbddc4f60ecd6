/* What the threads of a server have in common. */
#pragma once

#include <stdatomic.h>
#include <stdint.h>

#include "memcached/auth/acl.h"
#include "memcached/conn/conn_memory.h"
#include "memcached/core/backend.h"
#include "memcached/net/transport.h"
#include "memcached/options/settings.h"
#include "memcached/protocol/session.h"
#include "memcached/stats/stats.h"

struct server_shared {
    const struct settings *settings;
    struct backend *backend;
    struct stats *stats;
    struct main_jobs *main_jobs;
    struct conn_mem_pool mem_pool;
    atomic_size_t conn_count; /* raised on accepting one, lowered by the worker that closes it */
};

/* A new connection on its way to a worker. */
struct new_conn {
    struct transport transport;
    struct listener_acl *acl;
    uint16_t port;
};
