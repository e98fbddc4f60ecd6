#include "bench/client/bytes.h"

#include <stdlib.h>
#include <string.h>

#include "bench/allocate.h"

void bytes_make_room(struct bytes *bytes, size_t length)
{
    size_t held = bytes_length(bytes);
    if (bytes->front > 0)
        memmove(bytes->memory, bytes_front(bytes), held);
    bytes->front = 0;
    bytes->back = held;
    if (bytes->capacity - held < length) {
        bytes->capacity = 2 * held + length;
        bytes->memory = reallocate(bytes->memory, bytes->capacity);
    }
}

void bytes_free(struct bytes *bytes)
{
    free(bytes->memory);
    *bytes = (struct bytes){0};
}
