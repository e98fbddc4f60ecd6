/* A window on the bytes of a file or a pipe, which may be compressed. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "proxy-sim/trace/formats/decompressor.h"

enum {
    WINDOW_BYTES = 256 << 10
};

/* Bytes that have been read and not yet used. The consumer advances `start`. */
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

struct trace_input {
    int descriptor;
    struct window *plain;
    struct window raw, decompressed;
    struct decompressor *decompressor; /* if NULL, `plain` points to `raw` */
    bool is_within_stream;
    size_t raw_total;
};

/* `input` starts zeroed. Call trace_input_close, after a failure too. Errors give the cause
 * alone. */
bool trace_input_open(struct trace_input *input, const char *path, struct error *error);
void trace_input_close(struct trace_input *input);
/* Fills `plain`, as far as the input goes. */
bool trace_input_fill(struct trace_input *input, struct error *error);
