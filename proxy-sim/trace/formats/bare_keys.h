/* A trace that is nothing but keys, of 32 or 64 bits in either byte order. */
#pragma once

#include "proxy-sim/trace/formats/input.h"
#include "proxy-sim/trace/formats/reader.h"

static inline bool bare_keys_is_format(enum trace_format format)
{
    return format >= TRACE_U32BE && format <= TRACE_U64LE;
}

/* As trace_read, for `options->format`. The error gives the cause alone. */
bool bare_keys_read(const struct trace_options *options, struct trace_input *input,
                    struct trace_request *requests, size_t room, size_t *count,
                    struct error *error);
