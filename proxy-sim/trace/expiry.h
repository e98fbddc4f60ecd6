/* Follows the TTLs of a trace's writes, on the trace's own clock. */
#pragma once

#include "proxy-sim/trace/formats/reader.h"
#include "proxy-sim/workload/object_table.h"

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

/* Updates an object's expiry after a request. `has_filled`: it is a TRACE_FETCH or a TRACE_FILL,
 * and wrote its value. False if out of memory. */
bool expiry_track(struct expiry *expiry, const struct trace_request *request, bool has_filled);
bool expiry_is_pending(const struct expiry *expiry, uint64_t object);
/* If some object has expired by the request's time, overwrites the request with a TRACE_EXPIRE of
 * that object, by the client that wrote it, and returns true. */
bool expiry_pop_due(struct expiry *expiry, struct trace_request *request);
void expiry_free(struct expiry *expiry);
