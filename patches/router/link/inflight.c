#include "patches/router/link/inflight.h"

#include <stdlib.h>

enum {
    FIRST_CAPACITY = 64
};

static bool grow(struct inflight *inflight)
{
    struct inflight larger = *inflight;
    larger.capacity = inflight->capacity == 0 ? FIRST_CAPACITY : 2 * inflight->capacity;
    larger.ring = malloc(larger.capacity * sizeof *larger.ring);
    if (larger.ring == NULL)
        return false;
    for (uint32_t index = inflight->first; index != inflight->end; index++)
        *inflight_at(&larger, index) = *inflight_at(inflight, index);
    free(inflight->ring);
    *inflight = larger;
    return true;
}

struct inflight_cmd *inflight_add(struct inflight *inflight)
{
    if (inflight->end - inflight->first == inflight->capacity && !grow(inflight))
        return NULL;
    return inflight_at(inflight, inflight->end++);
}

struct inflight_cmd *inflight_add_first(struct inflight *inflight)
{
    if (inflight->end - inflight->first == inflight->capacity && !grow(inflight))
        return NULL;
    inflight->staged = --inflight->first;
    return inflight_at(inflight, inflight->first);
}
