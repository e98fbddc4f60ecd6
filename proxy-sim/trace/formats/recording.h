/*
 * Reads what is particular to the files of `mcdos-ctl record`.
 *
 * A recording shows what clients did with one cache, and is replayed on others. A set that followed
 * a miss would not have been sent after a hit, so it becomes a TRACE_FILL. A hit would have been
 * followed by a set had it missed, so it becomes a TRACE_FETCH with the key's last TTL.
 */
#pragma once

#include "proxy-sim/trace/formats/row.h"
#include "proxy-sim/workload/object_table.h"

struct recorded_client {
    uint64_t reads, unsampled_reads;
    uint64_t misses, fills;
};

/* Start it zeroed. Errors give the cause alone. */
struct recording {
    uint64_t rows, lost;
    bool has_ended;
    struct object_table objects;
    struct recorded_client clients[TRACE_CLIENTS_MAX];
};

bool recording_is_start(struct text line);
/* Sets the shape's `sample` and `memory`. */
bool recording_read_start(struct text line, struct trace_shape *shape, struct error *error);
bool recording_is_comment(struct text line);
/* Checks the last comment, and passes over any other. */
bool recording_read_comment(struct recording *recording, struct text line, struct error *error);

/* Adds what row_to_request could not know. */
bool recording_read_row(struct recording *recording, const struct row *row,
                        const struct trace_options *options, struct trace_request *request,
                        struct error *error);
/* Call it after the last line. */
bool recording_check_end(const struct recording *recording, struct error *error);
void recording_free(struct recording *recording);
