#include "proxy-sim/trace/formats/recording.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "base/units.h"
#include "proxy-sim/trace/formats/recording_format.h"

enum {
    /* A client that has filled none of this many misses is taken to fill none. */
    UNFILLED_MISSES = 100,
    WORD_BYTES_MAX = 32,
};

/* ---- The first and the last line ---- */

/* A spreadsheet may have put quotes around a comment, and separators after it. */
static bool starts_with(struct text line, const char *start)
{
    while (line.length > 0 && strchr("\" \t", *line.start))
        line = (struct text){line.start + 1, line.length - 1};
    return line.length >= strlen(start) && memcmp(line.start, start, strlen(start)) == 0;
}

/* Reads the number after " NAME=". */
static bool read_word(struct text line, const char *name, double *number, struct error *error)
{
    char word[WORD_BYTES_MAX];
    const size_t length = (size_t)snprintf(word, sizeof word, " %s=", name);
    const char *at = memmem(line.start, line.length, word, length);
    size_t digits = 0;
    for (at = at ? at + length : line.start + line.length;
         at < line.start + line.length && digits < sizeof word - 1 && !strchr(" \t\",;|", *at);
         at++)
        word[digits++] = *at;
    word[digits] = '\0';
    return (units_parse_real(word, number, error) && *number < 0x1p63) ||
           error_set(error, "the comment has no number for %s, so it is damaged or cut off", name);
}

bool recording_is_start(struct text line)
{
    return starts_with(line, RECORDING_START);
}

bool recording_read_start(struct text line, struct trace_shape *shape, struct error *error)
{
    double version, memory;
    if (!read_word(line, "version", &version, error))
        return false;
    if (version != RECORDING_VERSION)
        return error_set(error, "the recording is of version %g, and this release reads only %d",
                         version, RECORDING_VERSION);
    if (!read_word(line, "memory", &memory, error) ||
        !read_word(line, "sample", &shape->sample, error))
        return false;
    shape->memory = (uint64_t)memory;
    return (shape->sample >= 1e-6 && shape->sample <= 1) ||
           error_set(error, "the sample is %g; it must be from 0.000001 to 1", shape->sample);
}

bool recording_is_comment(struct text line)
{
    return starts_with(line, "# ");
}

static bool refuse_after_end(const struct recording *recording, struct error *error)
{
    return !recording->has_ended ||
           error_set(error, "more follows the end of the recording. Recordings cannot be joined, "
                            "since each hashes the keys differently");
}

bool recording_read_comment(struct recording *recording, struct text line, struct error *error)
{
    double rows, lost;
    if (!starts_with(line, RECORDING_END))
        return !recording_is_start(line) || refuse_after_end(recording, error);
    if (!refuse_after_end(recording, error) || !read_word(line, "lost", &lost, error) ||
        !read_word(line, "requests", &rows, error))
        return false;
    recording->has_ended = true;
    recording->lost = (uint64_t)lost;
    return rows == (double)recording->rows ||
           error_set(error,
                     "the recording should have %.0f requests and has %" PRIu64 "; if that is "
                     "meant, correct the count on this line",
                     rows, recording->rows);
}

bool recording_check_end(const struct recording *recording, struct error *error)
{
    return recording->has_ended ||
           error_set(error, "the recording has no last line, so it failed or is cut off; "
                            "--format csv reads what there is, with no regard to a sample");
}

/* ---- The rows. An object's `reads` counts the misses that are yet to be filled ---- */

static void take_read(struct recorded_client *client, struct object_entry *object, bool is_hit,
                      struct trace_request *request)
{
    if (!is_hit) {
        request->action = TRACE_READ;
        client->misses++;
        object->reads++;
        return;
    }
    /* What was stored before the recording began has to be loaded, whatever the client does. */
    const bool fills = !object->is_held || client->fills > 0 || client->misses < UNFILLED_MISSES;
    request->was_stored_before = !object->is_held;
    request->action = fills ? TRACE_FETCH : TRACE_READ;
    /* A get tells only what is left of the TTL. */
    if (request->sets_ttl || request->ttl == 0 || request->ttl > object->ttl)
        object->ttl = request->ttl;
    request->ttl = object->ttl;
    object->size = request->size;
    object->reads = 0;
    object->is_held = true;
}

static void take_write(struct recorded_client *client, struct object_entry *object, bool is_ok,
                       struct text op, struct trace_request *request)
{
    const bool is_set = text_is_word(op, "set");
    const bool is_add = text_is_word(op, "add");
    const bool follows_miss = object->reads > 0 && (is_set || is_add);
    request->follows_miss = follows_miss;
    object->reads -= follows_miss;
    client->fills += follows_miss;
    if (is_add || (is_ok && follows_miss))
        request->action = TRACE_FILL;
    else if (!is_ok)
        request->action = is_set ? TRACE_DELETE : TRACE_TOUCH;
    if (is_ok) {
        object->ttl = request->ttl;
        object->size = request->size;
        object->is_held = true;
    }
}

static void take_append(struct object_entry *object, struct trace_request *request)
{
    object->size += request->size < UINT32_MAX - object->size ? request->size : 0;
    request->size = object->size;
    request->sets_size = true;
}

bool recording_read_row(struct recording *recording, const struct row *row,
                        const struct trace_options *options, struct trace_request *request,
                        struct error *error)
{
    uint32_t is_ok = true;
    uint32_t unsampled = 0;
    if (!refuse_after_end(recording, error) ||
        !row_read_whole(row->cells[COLUMN_OK], "ok", &is_ok, error) ||
        !row_read_whole(row->cells[COLUMN_UNSAMPLED], "count of unsampled reads", &unsampled,
                        error))
        return false;
    recording->rows++;
    const struct text op = row->cells[COLUMN_OPERATION];
    if (options->all_reads || !op.start)
        return true;
    struct recorded_client *client = &recording->clients[request->client];
    struct object_entry *object = object_table_get(&recording->objects, request->object);
    if (!object)
        return error_set(error, "out of memory");
    client->unsampled_reads += unsampled;
    request->sets_ttl = text_is_word(op, "gat") || text_is_word(op, "touch");
    if (trace_request_is_read(request)) {
        client->reads++;
        take_read(client, object, is_ok, request);
    } else if (request->action == TRACE_WRITE) {
        take_write(client, object, is_ok, op, request);
    } else if (is_ok && object->is_held &&
               (text_is_word(op, "append") || text_is_word(op, "prepend"))) {
        take_append(object, request);
    }
    return true;
}

void recording_free(struct recording *recording)
{
    object_table_free(&recording->objects);
}
