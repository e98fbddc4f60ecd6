/* The answers to `stats GROUP`, in no particular protocol. */
#pragma once

#include <stdbool.h>

#include "memcached/core/backend.h"
#include "memcached/options/settings.h"
#include "memcached/stats/stats.h"

/* The memcached whose replies these are. Clients choose features by it. */
#define MEMCACHED_VERSION "1.6.45"

/* Who asks, and where the figures come from. */
struct report {
    const struct settings *settings;
    struct stats *stats;
    struct backend_ctx *ctx;
    unsigned tenant;
    unsigned port;  /* of the listener that was asked; 0 for a socket path */
    bool by_prefix; /* `tenant` is just one of those that share the listener */
    bool may_flush;
};

/* Whether the group is one that only a tenant has, and memcached does not. */
bool report_is_per_tenant(const char *group);

/* "" is plain `stats`, and "reset" zeroes the totals. False, with nothing put, if there is no such
 * group. */
bool report_group(const struct report *report, const char *group, struct stat_sink *sink);
