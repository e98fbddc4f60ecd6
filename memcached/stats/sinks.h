/* Helpers for putting statistics into a sink. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "memcached/core/backend.h"

enum {
    ONCE_NAMES_MAX = 192,
    ONCE_NAME_BYTES = 48,
};

void sink_put_number(struct stat_sink *sink, const char *name, uint64_t number);

/* Passes on only the first value of each name, so that defaults can be put last. */
struct once_sink {
    struct stat_sink sink;
    struct stat_sink *next;
    unsigned count;
    char names[ONCE_NAMES_MAX][ONCE_NAME_BYTES];
};

struct stat_sink *once_sink_open(struct once_sink *once, struct stat_sink *next);

/* One of the backend's statistics for the whole server. False if it has none of that name. */
bool backend_stat_number(struct backend_ctx *ctx, const char *group, const char *name,
                         uint64_t *number);
