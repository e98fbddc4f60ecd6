/* A trace's requests, with a delete inserted wherever a TTL runs out. It can be copied to a
 * temporary file, to be read more than once. */
#pragma once

#include <stdio.h>

#include "proxy-sim/trace/expiry.h"

enum {
    TTL_STREAM_BATCH = 512
};

struct trace_totals {
    uint64_t requests; /* the trace's own: reads, writes and deletes */
    uint64_t reads, writes, deletes, expiries;
    uint32_t first_time, last_time;
};

struct ttl_stream {
    struct trace_reader *reader;
    struct trace_totals totals; /* so far */
    bool is_bad_input;          /* the failure was caused by the trace */

    struct expiry expiry;
    FILE *spool;
    bool is_spooled;
    size_t next_ahead, ahead_count;
    struct trace_request ahead[TTL_STREAM_BATCH];
};

/* Call ttl_stream_close, after a failure too. */
bool ttl_stream_open(struct ttl_stream *stream, const char *path,
                     const struct trace_options *options, struct error *error);
void ttl_stream_close(struct ttl_stream *stream);

/* As trace_read. */
bool ttl_stream_read(struct ttl_stream *stream,
                     struct trace_request requests[static TTL_STREAM_BATCH], size_t *count,
                     struct error *error);

/* Reads the whole trace into a temporary file, since a pipe can be read only once. Afterwards its
 * clients and totals are known. It must come before any ttl_stream_read. */
bool ttl_stream_spool(struct ttl_stream *stream, struct error *error);
/* Starts a spooled trace again. */
void ttl_stream_rewind(struct ttl_stream *stream);

static inline bool trace_request_is_read(const struct trace_request *request)
{
    return request->action == TRACE_FETCH || request->action == TRACE_READ;
}
