/* The commands on a link that have not been answered, oldest first. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "patches/router/link/codec.h"

struct inflight_cmd {
    void *caller;    /* NULL if nobody waits for the reply, or no longer */
    uint64_t due_ns; /* when it may be sent, after any simulated delay */
    uint64_t deadline_ns;
    uint32_t cmd_bytes;
    uint32_t value_bytes; /* that it carries or expects */
    enum replica_cmd_kind kind;
};

/* A ring. Its indexes count up and wrap, with first <= released <= scheduled <= end. All zero is an
 * empty ring. */
struct inflight {
    struct inflight_cmd *ring;
    uint32_t capacity; /* a power of two */
    uint32_t first;
    uint32_t released;  /* those before it may be sent */
    uint32_t scheduled; /* those before it have `due_ns` and `deadline_ns` */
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
