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

struct commons {
    const struct settings *settings;
    struct backend *backend;
    struct stats *stats;
    struct main_jobs *main_jobs;
    struct allowance allowance;
    atomic_size_t connections; /* raised on accepting one, lowered by the worker that closes it */
};

/* A new connection on its way to a worker. */
struct arrival {
    struct transport transport;
    struct door *door;
    uint16_t port;
};
