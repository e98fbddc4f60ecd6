/* The requests for a trace's sample of keys, with those of the warm-up marked, and a TRACE_EXPIRE
 * inserted wherever a TTL would run out in a cache that never evicts. It can be copied to a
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

/* How much of the start of a trace is replayed without being counted. At most one is not 0. */
struct warmup {
    uint64_t requests;
    uint64_t ns; /* on the trace's clock */
    double percent;
};

struct ttl_stream {
    struct trace_reader *reader;
    struct trace_totals totals; /* so far, and with the keys outside the sample */
    uint64_t sampled_requests;
    bool is_bad_input; /* the failure was caused by the trace */

    /* Of this pass. */
    uint64_t warmup_requests, counted_requests, counted_reads;
    uint64_t counted_old_hits; /* those that have `was_stored_before` */
    uint32_t first_counted_time;

    struct warmup warmup;
    uint64_t sampled_warmup; /* how many of `warmup.requests` are in the sample */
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

/* Call it before any ttl_stream_read. A percentage spools the trace. */
bool ttl_stream_set_warmup(struct ttl_stream *stream, struct warmup warmup, struct error *error);

/* As trace_read. It fails at the end if the warm-up or the sample has left no read. */
bool ttl_stream_read(struct ttl_stream *stream,
                     struct trace_request requests[static TTL_STREAM_BATCH], size_t *count,
                     struct error *error);

/* How many of the trace's requests the warm-up had. An estimate, for a duration of a sample. */
uint64_t ttl_stream_warmup(const struct ttl_stream *stream);

/* Reads the whole trace into a temporary file, since a pipe can be read only once. Afterwards its
 * clients and totals are known. It must come before any ttl_stream_read, and may be repeated. */
bool ttl_stream_spool(struct ttl_stream *stream, struct error *error);
/* Starts a spooled trace again. */
void ttl_stream_rewind(struct ttl_stream *stream);
