/* The one place that knows which backend a configuration needs: the cache or the router. */
#pragma once

#include <stdbool.h>

#include "base/error.h"
#include "memcached/core/backend.h"
#include "patches/config/config.h"
#include "patches/state/file.h"

struct backend_kind {
    /* NULL on failure. */
    struct backend *(*create)(const struct config *config, struct error *error);
    void (*destroy)(struct backend *backend);
    /* Does the slow part of a reload while the workers serve, and changes nothing. May be NULL. */
    bool (*prepare)(struct backend *backend, const struct config *next, struct error *error);
    /* Applies `next`, and gives each of its tenants a number. The workers are paused meanwhile. A
     * failure changes nothing. */
    bool (*reconfigure)(struct backend *backend, struct config *next, struct error *error);
    /* Its `save` and `load`, for the state file. */
    const struct state_ops *state;
};

const struct backend_kind *backend_kind_of(const struct config *config);
