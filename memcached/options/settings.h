/* What a plain cache needs to know to run. The option table fills it. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "base/units.h"

#define SETTINGS_MEMORY_MIN MIB
#define SETTINGS_MEMORY_MAX TIB

enum {
    SETTINGS_THREADS_MAX = 256
};

struct settings {
    uint64_t memory;            /* -m, in bytes */
    uint64_t item_max;          /* -I, in bytes */
    uint64_t connection_memory; /* never less than twice item_max */
    uint64_t threads;           /* -t */
    uint64_t max_connections;   /* -c */
    uint64_t port;              /* -p; 0 lets the kernel choose */
    uint64_t udp_port;          /* -U; always 0 */
    uint64_t verbosity;         /* -v */
    char *listen;               /* every -l, with commas between, or NULL */
    char *user;                 /* -u, or NULL */
};
