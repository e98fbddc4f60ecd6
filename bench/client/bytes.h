/* A queue of bytes, written at the back and taken from the front, always in one piece. */
#pragma once

#include <stddef.h>

/* Starts zeroed. */
struct bytes {
    char *memory;
    size_t front, back, capacity;
};

void bytes_make_room(struct bytes *bytes, size_t length);
void bytes_free(struct bytes *bytes);

/* Where up to `length` more may be written; bytes_commit then says where the writing ended. */
static inline char *bytes_reserve(struct bytes *bytes, size_t length)
{
    if (bytes->capacity - bytes->back < length)
        bytes_make_room(bytes, length);
    return bytes->memory + bytes->back;
}

static inline void bytes_commit(struct bytes *bytes, const char *end)
{
    bytes->back = (size_t)(end - bytes->memory);
}

static inline const char *bytes_front(const struct bytes *bytes)
{
    return bytes->memory + bytes->front;
}

static inline size_t bytes_length(const struct bytes *bytes)
{
    return bytes->back - bytes->front;
}

/* What was taken stays readable until the next bytes_reserve. */
static inline void bytes_take(struct bytes *bytes, size_t length)
{
    bytes->front += length;
    if (bytes->front == bytes->back)
        bytes->front = bytes->back = 0;
}
