/* The orders on a link that have not been answered, oldest first. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "patches/router/link/codec.h"

struct call {
    void *caller;    /* NULL if nobody waits for the reply, or no longer */
    uint64_t due_ns; /* when it may be sent */
    uint64_t deadline_ns;
    uint32_t order_bytes;
    uint32_t value_bytes; /* that it carries or expects */
    enum order_kind kind;
};

/* A ring. Its marks count up and wrap, and keep this order. All zero is an empty one. */
struct calls {
    struct call *ring;
    uint32_t capacity; /* a power of two */
    uint32_t first;
    uint32_t released; /* those before it may be sent */
    uint32_t timed;    /* those before it have their times */
    uint32_t end;
};

static inline struct call *calls_at(const struct calls *calls, uint32_t mark)
{
    return &calls->ring[mark & (calls->capacity - 1)];
}

static inline bool calls_are_none(const struct calls *calls)
{
    return calls->first == calls->end;
}

/* A new last one, to be filled in. NULL if out of memory. */
struct call *calls_add(struct calls *calls);
