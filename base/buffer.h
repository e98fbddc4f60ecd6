/* Bytes that are added at one end and taken off at the other. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <string.h>

#include "base/span.h"

/* A zeroed one is empty. */
struct buffer {
    char *bytes;
    size_t start, end, capacity;
};

bool buffer_grow(struct buffer *buffer, size_t room);

/* Where up to `room` bytes may be put, before `end` is moved. NULL if out of memory. */
static inline char *buffer_reserve(struct buffer *buffer, size_t room)
{
    if (buffer->capacity - buffer->end <= room && !buffer_grow(buffer, room))
        return NULL;
    return buffer->bytes + buffer->end;
}

/* Adds what was written after buffer_reserve. `end` is where the writing stopped. */
static inline void buffer_commit(struct buffer *buffer, const char *end)
{
    buffer->end = (size_t)(end - buffer->bytes);
}

/* False if out of memory. */
static inline bool buffer_append(struct buffer *buffer, const void *bytes, size_t length)
{
    if (length == 0)
        return true;
    char *place = buffer_reserve(buffer, length);
    if (place == NULL)
        return false;
    memcpy(place, bytes, length);
    buffer->end += length;
    return true;
}

static inline size_t buffer_length(const struct buffer *buffer)
{
    return buffer->end - buffer->start;
}

static inline const char *buffer_data(const struct buffer *buffer)
{
    return buffer->bytes + buffer->start;
}

/* For a buffer that holds less than 4 GB. */
static inline struct span buffer_span(const struct buffer *buffer)
{
    return (struct span){buffer_data(buffer), (uint32_t)buffer_length(buffer)};
}

/* Drops bytes from the front. They stay readable until something is added. */
static inline void buffer_consume(struct buffer *buffer, size_t length)
{
    buffer->start += length;
    if (buffer->start == buffer->end)
        buffer->start = buffer->end = 0;
}

/* Empties it, and frees its memory if that is more than `keep`. */
void buffer_reset(struct buffer *buffer, size_t keep);
