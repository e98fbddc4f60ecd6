#include "proxy-sim/trace/ttl_stream.h"

#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

bool ttl_stream_open(struct ttl_stream *stream, const char *path,
                     const struct trace_options *options, struct error *error)
{
    *stream = (struct ttl_stream){.reader = trace_open(path, options, error)};
    stream->is_bad_input = !stream->reader;
    return stream->reader != NULL;
}

void ttl_stream_close(struct ttl_stream *stream)
{
    trace_close(stream->reader);
    expiry_free(&stream->expiry);
    if (stream->spool)
        fclose(stream->spool);
}

/* Adds the requests to the totals. Returns whether any of them is not a read. */
static bool add_up(struct trace_totals *totals, const struct trace_request *requests, size_t count)
{
    size_t reads = 0;
    size_t deletes = 0;
    for (size_t i = 0; i < count; i++) {
        reads += trace_request_is_read(&requests[i]);
        deletes += requests[i].action == TRACE_DELETE;
    }
    if (count > 0 && totals->requests == 0)
        totals->first_time = requests[0].time;
    if (count > 0)
        totals->last_time = requests[count - 1].time;
    totals->requests += count;
    totals->reads += reads;
    totals->deletes += deletes;
    totals->writes += count - reads - deletes;
    return reads < count;
}

static bool merge_expiries(struct ttl_stream *stream, struct trace_request *requests, size_t *count,
                           struct error *error)
{
    for (*count = 0; *count < TTL_STREAM_BATCH && stream->next_ahead < stream->ahead_count;
         ++*count) {
        const struct trace_request *next = &stream->ahead[stream->next_ahead];
        struct trace_request *request = &requests[*count];
        *request = *next;
        if (expiry_pop_due(&stream->expiry, request)) {
            stream->totals.expiries++;
        } else if (expiry_track(&stream->expiry, next)) {
            stream->next_ahead++;
        } else {
            return error_set(error, "out of memory");
        }
    }
    return true;
}

bool ttl_stream_read(struct ttl_stream *stream,
                     struct trace_request requests[static TTL_STREAM_BATCH], size_t *count,
                     struct error *error)
{
    if (stream->is_spooled) {
        *count = fread(requests, sizeof *requests, TTL_STREAM_BATCH, stream->spool);
        return !ferror(stream->spool) || error_set(error, "cannot read the copy of the trace");
    }
    if (stream->next_ahead == stream->ahead_count) {
        stream->is_bad_input =
            !trace_read(stream->reader, requests, TTL_STREAM_BATCH, count, error);
        if (stream->is_bad_input)
            return false;
        if (!add_up(&stream->totals, requests, *count) && stream->expiry.count == 0)
            return true;
        memcpy(stream->ahead, requests, *count * sizeof *requests);
        stream->next_ahead = 0;
        stream->ahead_count = *count;
    }
    return merge_expiries(stream, requests, count, error);
}

static FILE *open_temporary(const char *folder)
{
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/mcdos-trace-XXXXXX", folder);
    const int descriptor = mkstemp(path);
    if (descriptor < 0)
        return NULL;
    unlink(path);
    FILE *file = fdopen(descriptor, "w+");
    if (!file)
        close(descriptor);
    return file;
}

bool ttl_stream_spool(struct ttl_stream *stream, struct error *error)
{
    const char *folder = getenv("TMPDIR");
    if (!folder || *folder == '\0')
        folder = P_tmpdir;
    stream->spool = open_temporary(folder);
    bool is_written = stream->spool != NULL;
    struct trace_request requests[TTL_STREAM_BATCH];
    for (size_t count = 1; is_written && count > 0;) {
        if (!ttl_stream_read(stream, requests, &count, error))
            return false;
        is_written = fwrite(requests, sizeof *requests, count, stream->spool) == count;
    }
    if (!is_written || fflush(stream->spool) != 0)
        return error_set(error, "cannot keep a copy of the trace in %s: %s; set TMPDIR", folder,
                         strerror(errno));
    stream->is_spooled = true;
    ttl_stream_rewind(stream);
    return true;
}

void ttl_stream_rewind(struct ttl_stream *stream)
{
    rewind(stream->spool);
}
