#include "proxy-sim/trace/ttl_stream.h"

#include <errno.h>
#include <inttypes.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/clock.h"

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

/* Adds the requests to the totals. Returns whether any of them has a TTL. */
static bool add_up(struct trace_totals *totals, const struct trace_request *requests, size_t count)
{
    size_t reads = 0;
    size_t deletes = 0;
    bool has_ttls = false;
    for (size_t i = 0; i < count; i++) {
        reads += trace_request_is_read(&requests[i]);
        deletes += requests[i].action == TRACE_DELETE;
        has_ttls |= requests[i].ttl > 0;
    }
    if (count > 0 && totals->requests == 0)
        totals->first_time = requests[0].time;
    if (count > 0)
        totals->last_time = requests[count - 1].time;
    totals->requests += count;
    totals->reads += reads;
    totals->deletes += deletes;
    totals->writes += count - reads - deletes;
    return has_ttls;
}

static bool would_fill(const struct expiry *expiry, const struct trace_request *request)
{
    return request->ttl > 0 && trace_request_has_value(request) &&
           !expiry_is_pending(expiry, request->object);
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
        } else if (expiry_track(&stream->expiry, next, would_fill(&stream->expiry, next))) {
            stream->next_ahead++;
        } else {
            return error_set(error, "out of memory");
        }
    }
    return true;
}

/* Returns how many are kept, of the requests that were last added to the totals. */
static size_t keep_sample(struct ttl_stream *stream, struct trace_request *requests, size_t count)
{
    const uint64_t before = stream->totals.requests - count;
    const uint64_t due = stream->warmup.requests > before ? stream->warmup.requests - before : 0;
    const size_t warm = due < count ? due : count;
    const size_t warm_kept = trace_keep_sample(stream->reader, requests, warm);
    const size_t rest_kept = trace_keep_sample(stream->reader, requests + warm, count - warm);
    if (warm_kept < warm)
        memmove(requests + warm_kept, requests + warm, rest_kept * sizeof *requests);
    stream->sampled_warmup += warm_kept;
    stream->sampled_requests += warm_kept + rest_kept;
    return warm_kept + rest_kept;
}

static bool read_unmarked(struct ttl_stream *stream,
                          struct trace_request requests[static TTL_STREAM_BATCH], size_t *count,
                          struct error *error)
{
    if (stream->is_spooled) {
        *count = fread(requests, sizeof *requests, TTL_STREAM_BATCH, stream->spool);
        return !ferror(stream->spool) || error_set(error, "cannot read the copy of the trace");
    }
    while (stream->next_ahead == stream->ahead_count) {
        stream->is_bad_input =
            !trace_read(stream->reader, requests, TTL_STREAM_BATCH, count, error);
        if (stream->is_bad_input || *count == 0)
            return !stream->is_bad_input;
        const bool has_ttls = add_up(&stream->totals, requests, *count);
        *count = keep_sample(stream, requests, *count);
        if (*count > 0 && !has_ttls && stream->expiry.count == 0)
            return true;
        memcpy(stream->ahead, requests, *count * sizeof *requests);
        stream->next_ahead = 0;
        stream->ahead_count = *count;
    }
    return merge_expiries(stream, requests, count, error);
}

static void mark_warmup(struct ttl_stream *stream, struct trace_request *request)
{
    const uint32_t start = stream->totals.first_time;
    const uint64_t ns = (request->time > start ? request->time - start : 0) * NS_PER_SECOND;
    request->is_warmup =
        stream->counted_requests == 0 &&
        (stream->warmup_requests < stream->sampled_warmup || ns < stream->warmup.ns);
    if (request->action == TRACE_EXPIRE)
        return;
    if (request->is_warmup)
        stream->warmup_requests++;
    else if (stream->counted_requests++ == 0)
        stream->first_counted_time = request->time;
    stream->counted_reads += !request->is_warmup && trace_request_is_read(request);
    stream->counted_old_hits += !request->is_warmup && request->was_stored_before;
}

bool ttl_stream_read(struct ttl_stream *stream,
                     struct trace_request requests[static TTL_STREAM_BATCH], size_t *count,
                     struct error *error)
{
    if (!read_unmarked(stream, requests, count, error))
        return false;
    for (size_t i = 0; i < *count; i++)
        mark_warmup(stream, &requests[i]);
    const struct trace_totals *totals = &stream->totals;
    stream->is_bad_input = *count == 0 && stream->counted_reads == 0 && totals->reads > 0;
    const char *flags = stream->sampled_requests < totals->requests ? "--sample" : "--warmup";
    if (stream->sampled_requests < totals->requests && stream->warmup_requests > 0)
        flags = "--warmup with --sample";
    return !stream->is_bad_input ||
           error_set(error,
                     "%s leaves no read to count: the trace has %" PRIu64 " requests, over %" PRIu32
                     " seconds",
                     flags, totals->requests, totals->last_time - totals->first_time);
}

bool ttl_stream_set_warmup(struct ttl_stream *stream, struct warmup warmup, struct error *error)
{
    stream->is_bad_input = warmup.ns > 0 && !trace_shape(stream->reader).has_times;
    if (stream->is_bad_input)
        return error_set(error, "--warmup: the trace has no times; give a number of requests or a "
                                "percentage, or name the column, as in --columns time=1");
    if (warmup.percent > 0 && !ttl_stream_spool(stream, error))
        return false;
    warmup.requests += (uint64_t)((double)stream->totals.requests * warmup.percent / 100);
    stream->sampled_warmup = (uint64_t)((double)stream->sampled_requests * warmup.percent / 100);
    stream->warmup = warmup;
    return true;
}

uint64_t ttl_stream_warmup(const struct ttl_stream *stream)
{
    if (stream->sampled_requests == stream->totals.requests || stream->warmup_requests == 0)
        return stream->warmup_requests;
    if (stream->warmup.ns == 0)
        return stream->warmup.requests;
    return (uint64_t)((double)stream->totals.requests * (double)stream->warmup_requests /
                      (double)stream->sampled_requests);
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
    if (stream->is_spooled)
        return true;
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
    stream->warmup_requests = stream->counted_requests = 0;
    stream->counted_reads = stream->counted_old_hits = 0;
}
