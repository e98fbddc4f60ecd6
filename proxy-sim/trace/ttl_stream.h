/* A trace as a simulation takes it: with a delete wherever a TTL runs out, and as often as needed.
 */
#pragma once

#include <stdio.h>

#include "proxy-sim/trace/expiry.h"

enum {
    FEED_HANDFUL = 512
};

struct feed_totals {
    uint64_t requests; /* the trace's own: reads, writes and deletes */
    uint64_t reads, writes, deletes, expiries;
    uint32_t first_time, last_time;
};

struct feed {
    struct trace_reader *reader;
    struct feed_totals totals; /* so far */
    bool is_bad_input;         /* the trace is to blame for the failure */

    struct expiry expiry;
    FILE *recording;
    bool is_recorded;
    size_t taken, waiting;
    struct trace_request ahead[FEED_HANDFUL];
};

/* `feed` is owed feed_close after a failure too. */
bool feed_open(struct feed *feed, const char *path, const struct trace_options *options,
               struct error *error);
void feed_close(struct feed *feed);

/* As trace_read. */
bool feed_read(struct feed *feed, struct trace_request requests[static FEED_HANDFUL], size_t *count,
               struct error *error);

/* Reads the whole trace into a temporary file, since a pipe can be read only once. Afterwards its
 * clients and totals are known. It must come before any feed_read. */
bool feed_record(struct feed *feed, struct error *error);
/* Starts a recorded trace again. */
void feed_rewind(struct feed *feed);

static inline bool feed_is_read(const struct trace_request *request)
{
    return request->action == TRACE_FETCH || request->action == TRACE_READ;
}
