#include "proxy-sim/trace/formats/reader.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "proxy-sim/trace/formats/oracle.h"
#include "proxy-sim/trace/formats/text_trace.h"

const char *const trace_format_names[] = {"auto", "oracleGeneral", "twitter", "keys",
                                          "csv",  "recording",     NULL};

struct trace_reader {
    const char *name;
    struct trace_options options;
    struct trace_shape shape;
    bool has_requests;
    struct oracle oracle;
    struct trace_input input;
    struct text_trace text;
    struct clients clients;
    char warning[128]; /* empty: none */
};

static bool refuse_other_compression(const struct window *window, struct error *error)
{
    static const struct compression {
        const char *magic, *command;
    } compressions[] = {
        {"\x1f\x8b\x08", "gzip -dc"}, {"\xfd\x37zXZ", "xz -dc"},       {"BZh91AY", "bzip2 -dc"},
        {"PK\x03\x04", "unzip -p"},   {"\x04\x22\x4d\x18", "lz4 -dc"}, {0},
    };
    for (const struct compression *compression = compressions; compression->magic; compression++)
        if (window_length(window) >= strlen(compression->magic) &&
            memcmp(window->start, compression->magic, strlen(compression->magic)) == 0)
            return error_set(error,
                             "compressed, but not with zstd; pipe it from `%s` and name "
                             "the trace -",
                             compression->command);
    return true;
}

static bool open_format(struct trace_reader *reader, struct error *error)
{
    const enum trace_format format = reader->options.format;
    if (format != TRACE_ORACLE_GENERAL && !refuse_other_compression(reader->input.plain, error))
        return false;
    if (format == TRACE_ORACLE_GENERAL ||
        (format == TRACE_DETECT && !lines_are_text(&reader->input))) {
        reader->shape = (struct trace_shape){
            .format = TRACE_ORACLE_GENERAL, .has_sizes = true, .has_times = true, .sample = 1};
        return !reader->options.columns || error_set(error, "oracleGeneral has no --columns");
    }
    if (!text_trace_open(&reader->text, &reader->input, format, error))
        return false;
    reader->shape = reader->text.shape;
    return text_trace_is_csv(&reader->text) || !columns_need_csv(&reader->text.columns) ||
           error_set(error, "only a CSV has --columns to name");
}

static bool refuse_needless_size(const struct trace_reader *reader, struct error *error)
{
    return reader->options.size == 0 || !reader->shape.has_sizes ||
           error_set(error, "it has sizes of its own, so leave out --size");
}

static bool fail(const struct trace_reader *reader, struct error *error)
{
    /* If a recording ends in a damaged row, that is only the symptom. */
    const struct window *rest = reader->text.lines.window;
    if (reader->shape.format == TRACE_RECORDING && rest->is_last && window_length(rest) == 0)
        recording_check_end(&reader->text.recording, error);
    if (reader->text.row_line > 0)
        return error_prefix(error, "%s:%" PRIu64, reader->name, reader->text.row_line);
    return error_prefix(error, "%s", reader->name);
}

struct trace_reader *trace_open(const char *path, const struct trace_options *options,
                                struct error *error)
{
    struct trace_reader *reader = calloc(1, sizeof *reader);
    if (!reader) {
        error_set(error, "out of memory");
        return NULL;
    }
    reader->name = strcmp(path, "-") == 0 ? "standard input" : path;
    reader->options = *options;
    if (columns_parse(&reader->text.columns, options->columns, error)) {
        if (trace_input_open(&reader->input, path, error) && open_format(reader, error) &&
            refuse_needless_size(reader, error))
            return reader;
        fail(reader, error);
    }
    trace_close(reader);
    return NULL;
}

void trace_close(struct trace_reader *reader)
{
    if (!reader)
        return;
    clients_free(&reader->clients);
    text_trace_close(&reader->text);
    trace_input_close(&reader->input);
    free(reader);
}

static bool read_text(struct trace_reader *reader, struct trace_request *requests, size_t room,
                      size_t *count, struct error *error)
{
    for (*count = 0; *count < room; ++*count) {
        struct row row;
        if (!text_trace_next(&reader->text, &row, error))
            return false;
        if (!row.cells[COLUMN_KEY].start)
            break;
        struct trace_request *request = &requests[*count];
        if (!row_to_request(&row, &reader->options, &reader->clients, request, error))
            return false;
        const bool is_recorded = reader->shape.format == TRACE_RECORDING;
        if (is_recorded &&
            !recording_read_row(&reader->text.recording, &row, &reader->options, request, error))
            return false;
        if (request->action != TRACE_WRITE && (!is_recorded || reader->options.all_reads))
            request->ttl = 0;
    }
    return true;
}

static void word_warning(struct trace_reader *reader)
{
    const struct recording *recording = &reader->text.recording;
    if (reader->oracle.furthest > reader->oracle.records)
        strcpy(reader->warning,
               "its records refer to requests beyond its end, so it is only a part of a trace");
    else if (recording->lost > 0)
        snprintf(reader->warning, sizeof reader->warning,
                 "the recording lost %.3g%% of its requests; a smaller --sample would lose fewer",
                 100 * (double)recording->lost / (double)(recording->lost + recording->rows));
}

bool trace_read(struct trace_reader *reader, struct trace_request *requests, size_t room,
                size_t *count, struct error *error)
{
    if (reader->shape.format == TRACE_ORACLE_GENERAL
            ? !oracle_read(&reader->oracle, &reader->input, requests, room, count, error)
            : !read_text(reader, requests, room, count, error))
        return fail(reader, error);
    if (*count == 0)
        word_warning(reader);
    reader->has_requests |= *count > 0;
    return reader->has_requests || error_set(error, "%s: it holds no requests", reader->name);
}

struct trace_shape trace_shape(const struct trace_reader *reader)
{
    return reader->shape;
}

size_t trace_client_count(const struct trace_reader *reader)
{
    return reader->shape.has_clients ? reader->clients.count : 1;
}

const char *trace_client_name(const struct trace_reader *reader, size_t client)
{
    return reader->shape.has_clients ? reader->clients.names[client] : "default";
}

uint64_t trace_corrected_reads(const struct trace_reader *reader, size_t client, uint64_t reads,
                               uint64_t misses)
{
    const struct recorded_client *recorded = &reader->text.recording.clients[client];
    const double due = (double)(recorded->reads + recorded->unsampled_reads) * reader->shape.sample;
    /* A difference that chance explains may as well be in keys that miss. */
    if (recorded->reads == 0 || reader->shape.sample == 1 ||
        fabs(due - (double)recorded->reads) <= 3 * sqrt((double)recorded->reads))
        return reads;
    return (uint64_t)fmax(round((double)reads * due / (double)recorded->reads), (double)misses);
}

const char *trace_warning(const struct trace_reader *reader)
{
    return reader->warning[0] != '\0' ? reader->warning : NULL;
}
