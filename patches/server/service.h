/* A deployment that is being served. Private to this folder, and only for the main thread. */
#pragma once

#include <stdbool.h>

#include "memcached/server/server.h"
#include "patches/server/backends.h"
#include "patches/server/listeners.h"
#include "patches/server/serve.h"

struct service {
    struct config *config; /* a reload replaces what it points to */
    struct config_source *source;
    const struct backend_kind *kind;
    struct backend *backend;
    struct server *server;
    struct listener_set listeners;
};

/* Reads the file and the passwords again. A failure changes nothing. The context is the service. */
bool service_reload(void *context, struct error *error);
