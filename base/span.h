/* A view of bytes that belong to someone else. They need not end in a NUL. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

struct span {
    const char *bytes;
    uint32_t length;
};

#define SPAN(literal) ((struct span){"" literal, sizeof(literal) - 1})

static inline struct span span_between(const char *start, const char *end)
{
    return (struct span){start, (uint32_t)(end - start)};
}

static inline struct span span_of_string(const char *string)
{
    return (struct span){string, (uint32_t)strlen(string)};
}

static inline bool span_equals(struct span one, struct span other)
{
    return one.length == other.length && memcmp(one.bytes, other.bytes, one.length) == 0;
}

/* Moves past `prefix`, if the span starts with it. */
static inline bool span_skip(struct span *span, struct span prefix)
{
    if (span->length < prefix.length || memcmp(span->bytes, prefix.bytes, prefix.length) != 0)
        return false;
    span->bytes += prefix.length;
    span->length -= prefix.length;
    return true;
}

/* Copies the span to `out`, and returns the end of the copy. */
static inline char *span_put(char *out, struct span span)
{
    memcpy(out, span.bytes, span.length);
    return out + span.length;
}
