/* A window on the bytes of a file or a pipe, which may be compressed with zstd. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <zstd.h>

#include "base/error.h"

enum {
    WINDOW_BYTES = 256 << 10
};

/* Bytes that have been read and not yet used. A user moves `start`. */
struct window {
    char *start, *end;
    bool is_last; /* nothing follows them */
    char bytes[WINDOW_BYTES + 1];
};

static inline size_t window_length(const struct window *window)
{
    return (size_t)(window->end - window->start);
}

/* Moves the bytes to the front, and returns the room behind them. */
size_t window_slide(struct window *window);

struct source {
    int descriptor;
    struct window *plain;
    struct window raw, unpacked;
    ZSTD_DStream *zstd; /* NULL: `plain` is `raw` */
    bool is_within_frame;
    size_t raw_total;
};

/* `source` starts zeroed, and is owed source_close after a failure too. Errors give the cause
 * alone. */
bool source_open(struct source *source, const char *path, struct error *error);
void source_close(struct source *source);
/* Fills `plain`, as far as the input goes. */
bool source_fill(struct source *source, struct error *error);
