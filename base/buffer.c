#include "base/buffer.h"

#include <stdlib.h>
#include <string.h>

bool buffer_grow(struct buffer *buffer, size_t room)
{
    const size_t length = buffer_length(buffer);
    if (buffer->start > 0)
        memmove(buffer->bytes, buffer->bytes + buffer->start, length);
    buffer->start = 0;
    buffer->end = length;
    /* With half as much again to spare, no byte is moved often. */
    const size_t capacity = length + length / 2 + room + 1;
    if (capacity <= buffer->capacity)
        return true;
    char *bytes = realloc(buffer->bytes, capacity);
    if (bytes == NULL)
        return false;
    buffer->bytes = bytes;
    buffer->capacity = capacity;
    return true;
}

void buffer_reset(struct buffer *buffer, size_t keep)
{
    buffer->start = buffer->end = 0;
    if (buffer->capacity > keep) {
        free(buffer->bytes);
        *buffer = (struct buffer){0};
    }
}
