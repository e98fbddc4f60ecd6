/* The commands on a link that have not been answered, oldest first. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "patches/router/link/codec.h"

struct inflight_cmd {
    struct replica_cmd cmd; /* its key and value are valid only while it has a caller */
    void *caller;           /* NULL if nobody waits for the reply, or no longer */
    uint64_t due_ns;        /* when it may be sent, after any simulated delay */
    uint64_t started_ns;    /* when it was queued and, once it has been written, when that was */
    uint64_t allowed_ns;    /* for its reply */
};

/* A ring. Its indexes count up and wrap, with first <= staged <= scheduled <= end. All zero is an
 * empty ring. */
struct inflight {
    struct inflight_cmd *ring;
    uint32_t capacity; /* a power of two */
    uint32_t first;
    uint32_t staged;    /* those before it have been put in the output, the last perhaps in part */
    uint32_t scheduled; /* those before it have their times */
    uint32_t end;
};

static inline struct inflight_cmd *inflight_at(const struct inflight *inflight, uint32_t index)
{
    return &inflight->ring[index & (inflight->capacity - 1)];
}

static inline bool inflight_is_empty(const struct inflight *inflight)
{
    return inflight->first == inflight->end;
}

/* Appends a command, for the caller to fill in. NULL if out of memory. */
struct inflight_cmd *inflight_add(struct inflight *inflight);
/* The same at the front, while none is staged. It counts as scheduled. */
struct inflight_cmd *inflight_add_first(struct inflight *inflight);
