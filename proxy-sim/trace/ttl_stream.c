#include "proxy-sim/trace/ttl_stream.h"

#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

bool feed_open(struct feed *feed, const char *path, const struct trace_options *options,
               struct error *error)
{
    *feed = (struct feed){.reader = trace_open(path, options, error)};
    feed->is_bad_input = !feed->reader;
    return feed->reader != NULL;
}

void feed_close(struct feed *feed)
{
    trace_close(feed->reader);
    expiry_free(&feed->expiry);
    if (feed->recording)
        fclose(feed->recording);
}

/* Counts them, and says whether any changes an object. */
static bool add_up(struct feed_totals *totals, const struct trace_request *requests, size_t count)
{
    size_t reads = 0;
    size_t deletes = 0;
    for (size_t i = 0; i < count; i++) {
        reads += feed_is_read(&requests[i]);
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

static bool weave_in_expiries(struct feed *feed, struct trace_request *requests, size_t *count,
                              struct error *error)
{
    for (*count = 0; *count < FEED_HANDFUL && feed->taken < feed->waiting; ++*count) {
        const struct trace_request *next = &feed->ahead[feed->taken];
        struct trace_request *request = &requests[*count];
        *request = *next;
        if (expiry_take(&feed->expiry, request)) {
            feed->totals.expiries++;
        } else if (expiry_see(&feed->expiry, next)) {
            feed->taken++;
        } else {
            return error_set(error, "out of memory");
        }
    }
    return true;
}

bool feed_read(struct feed *feed, struct trace_request requests[static FEED_HANDFUL], size_t *count,
               struct error *error)
{
    if (feed->is_recorded) {
        *count = fread(requests, sizeof *requests, FEED_HANDFUL, feed->recording);
        return !ferror(feed->recording) || error_set(error, "cannot read the copy of the trace");
    }
    if (feed->taken == feed->waiting) {
        feed->is_bad_input = !trace_read(feed->reader, requests, FEED_HANDFUL, count, error);
        if (feed->is_bad_input)
            return false;
        if (!add_up(&feed->totals, requests, *count) && feed->expiry.count == 0)
            return true;
        memcpy(feed->ahead, requests, *count * sizeof *requests);
        feed->taken = 0;
        feed->waiting = *count;
    }
    return weave_in_expiries(feed, requests, count, error);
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

bool feed_record(struct feed *feed, struct error *error)
{
    const char *folder = getenv("TMPDIR");
    if (!folder || *folder == '\0')
        folder = P_tmpdir;
    feed->recording = open_temporary(folder);
    bool is_written = feed->recording != NULL;
    struct trace_request requests[FEED_HANDFUL];
    for (size_t count = 1; is_written && count > 0;) {
        if (!feed_read(feed, requests, &count, error))
            return false;
        is_written = fwrite(requests, sizeof *requests, count, feed->recording) == count;
    }
    if (!is_written || fflush(feed->recording) != 0)
        return error_set(error, "cannot keep a copy of the trace in %s: %s; set TMPDIR", folder,
                         strerror(errno));
    feed->is_recorded = true;
    feed_rewind(feed);
    return true;
}

void feed_rewind(struct feed *feed)
{
    rewind(feed->recording);
}
