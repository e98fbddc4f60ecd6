/* Follows the TTLs of a trace's writes, on the trace's own clock. */
#pragma once

#include "proxy-sim/trace/formats/reader.h"
#include "proxy-sim/trace/object_table.h"

struct expiry_timer {
    uint32_t time;
    uint64_t object;
};

/* A zeroed struct is empty. */
struct expiry {
    struct object_table table;
    struct expiry_timer *heap; /* soonest first */
    size_t count, capacity;
};

/* Updates an object's expiry after a write or a delete. False if out of memory. */
bool expiry_track(struct expiry *expiry, const struct trace_request *request);
/* If some object has expired by the request's time, overwrites the request with a delete of that
 * object and returns true. */
bool expiry_pop_due(struct expiry *expiry, struct trace_request *request);
void expiry_free(struct expiry *expiry);
