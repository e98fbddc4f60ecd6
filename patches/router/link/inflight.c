#include "patches/router/link/inflight.h"

#include <stdlib.h>

enum {
    FIRST_CAPACITY = 64
};

static bool grow(struct calls *calls)
{
    struct calls larger = *calls;
    larger.capacity = calls->capacity == 0 ? FIRST_CAPACITY : 2 * calls->capacity;
    larger.ring = malloc(larger.capacity * sizeof *larger.ring);
    if (larger.ring == NULL)
        return false;
    for (uint32_t mark = calls->first; mark != calls->end; mark++)
        *calls_at(&larger, mark) = *calls_at(calls, mark);
    free(calls->ring);
    *calls = larger;
    return true;
}

struct call *calls_add(struct calls *calls)
{
    if (calls->end - calls->first == calls->capacity && !grow(calls))
        return NULL;
    return calls_at(calls, calls->end++);
}
