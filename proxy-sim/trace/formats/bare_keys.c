#include "proxy-sim/trace/formats/bare_keys.h"

#include <endian.h>
#include <string.h>

static uint64_t key_at(const char *bytes, enum trace_format format)
{
    if (format == TRACE_U32BE || format == TRACE_U32LE) {
        uint32_t key;
        memcpy(&key, bytes, sizeof key);
        return format == TRACE_U32BE ? be32toh(key) : le32toh(key);
    }
    uint64_t key;
    memcpy(&key, bytes, sizeof key);
    return format == TRACE_U64BE ? be64toh(key) : le64toh(key);
}

bool bare_keys_read(const struct trace_options *options, struct trace_input *input,
                    struct trace_request *requests, size_t room, size_t *count, struct error *error)
{
    const enum trace_format format = options->format;
    const size_t width =
        format == TRACE_U32BE || format == TRACE_U32LE ? sizeof(uint32_t) : sizeof(uint64_t);
    struct window *window = input->plain;
    if (window_length(window) < width && !trace_input_fill(input, error))
        return false;
    const size_t whole = window_length(window) / width;
    if (whole == 0 && window_length(window) > 0)
        return error_set(error, "cut off, or not %s: the last key has %zu of its %zu bytes",
                         trace_format_names[format], window_length(window), width);
    *count = whole < room ? whole : room;
    for (size_t i = 0; i < *count; i++)
        requests[i] = (struct trace_request){
            .object = key_at(window->start + i * width, format),
            .size = options->size ? options->size : 1,
            .key_length = (uint8_t)width,
        };
    window->start += *count * width;
    return true;
}
