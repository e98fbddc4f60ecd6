#include "proxy-sim/trace/formats/reader.h"

#include <inttypes.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/random.h"
#include "proxy-sim/trace/formats/bare_keys.h"
#include "proxy-sim/trace/formats/oracle.h"
#include "proxy-sim/trace/formats/text_trace.h"

const char *const trace_format_names[] = {"auto",  "oracleGeneral", "twitter", "keys",
                                          "csv",   "recording",     "meta",    "u32be",
                                          "u32le", "u64be",         "u64le",   NULL};

struct sampled_reads {
    uint64_t all, kept;
};

struct trace_reader {
    const char *name;
    struct trace_options options;
    struct trace_shape shape;
    bool has_requests;
    struct oracle oracle;
    struct trace_input input;
    struct text_trace text;
    struct clients clients;
    struct trace_request repeated; /* the last row of text, which stands for `repeats` more */
    uint32_t repeats;
    uint64_t appends;
    struct sampled_reads sampled[TRACE_CLIENTS_MAX];
    char warning[1024]; /* empty: none */
};

/* Leaves the format TRACE_DETECT for text. */
static bool detect_binary(const struct trace_input *input, enum trace_format *format,
                          struct error *error)
{
    if (lines_are_wide_text(input))
        return true;
    if (oracle_is_likely(input))
        *format = TRACE_ORACLE_GENERAL;
    return *format != TRACE_DETECT || lines_are_text(input) ||
           error_set(error,
                     "it is not text. If it holds binary keys, give its --format; otherwise it is "
                     "damaged, or not oracleGeneral. The formats are " TRACE_FORMAT_WORDS);
}

static bool open_format(struct trace_reader *reader, struct error *error)
{
    enum trace_format format = reader->options.format;
    if (format == TRACE_DETECT && !detect_binary(&reader->input, &format, error))
        return false;
    const bool is_oracle = format == TRACE_ORACLE_GENERAL;
    if (is_oracle || bare_keys_is_format(format)) {
        reader->shape = (struct trace_shape){
            .format = format, .has_sizes = is_oracle, .has_times = is_oracle, .sample = 1};
        return !reader->options.columns ||
               error_set(error, "%s has no --columns", trace_format_names[format]);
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
    reader->options.sample = options->sample > 0 ? options->sample : 1;
    if (columns_parse(&reader->text.columns, options->columns, error)) {
        if (trace_input_open(&reader->input, path, error) && open_format(reader, error) &&
            refuse_needless_size(reader, error)) {
            reader->shape.sample *= reader->options.sample;
            return reader;
        }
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

/* Sets `repeated` and `repeats`. */
static bool take_row(struct trace_reader *reader, const struct row *row, struct error *error)
{
    struct trace_request *request = &reader->repeated;
    reader->repeats = 1;
    if (!row_to_request(row, &reader->options, &reader->clients, request, error) ||
        !row_read_whole(row->cells[COLUMN_COUNT], "count of requests", &reader->repeats, error))
        return false;
    if (reader->options.all_reads)
        request->ttl = 0;
    if (reader->shape.format == TRACE_RECORDING)
        return recording_read_row(&reader->text.recording, row, &reader->options, request, error);
    const struct text op = row->cells[COLUMN_OPERATION];
    if (request->action == TRACE_TOUCH &&
        (text_is_word(op, "append") || text_is_word(op, "prepend")))
        reader->appends += reader->repeats;
    return true;
}

static bool read_text(struct trace_reader *reader, struct trace_request *requests, size_t room,
                      size_t *count, struct error *error)
{
    for (*count = 0; *count < room; reader->repeats--) {
        while (reader->repeats == 0) {
            struct row row;
            if (!text_trace_next(&reader->text, &row, error))
                return false;
            if (!row.cells[COLUMN_KEY].start)
                return true;
            if (!take_row(reader, &row, error))
                return false;
        }
        requests[(*count)++] = reader->repeated;
    }
    return true;
}

__attribute__((format(printf, 2, 3))) static void warn(struct trace_reader *reader,
                                                       const char *format, ...)
{
    char text[sizeof reader->warning / 8];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    const size_t length = strlen(reader->warning);
    snprintf(reader->warning + length, sizeof reader->warning - length, "%s%s",
             length > 0 ? "; and " : "", text);
}

static void compose_warning(struct trace_reader *reader)
{
    const struct text_trace *text = &reader->text;
    const struct recording *recording = &text->recording;
    reader->warning[0] = '\0';
    if (reader->oracle.furthest > reader->oracle.records)
        warn(reader,
             "its records refer to requests beyond its end, so it is only a part of a trace");
    if (reader->oracle.empty_records > 0)
        warn(reader, "records of size 0 were skipped: %" PRIu64, reader->oracle.empty_records);
    if (recording->lost > 0)
        warn(reader,
             "the recording lost %.3g%% of its requests; a smaller --sample would lose fewer",
             100 * (double)recording->lost / (double)(recording->lost + recording->rows));
    if (text->columns.lost_operations && !reader->options.all_reads)
        warn(reader, "its first operations are none of memcached's or Meta's, so every row was "
                     "taken for a read");
    if (text->stray_operations > 0 && !reader->options.all_reads)
        warn(reader,
             "column %zu holds operations, but every row was taken for a read; op=%zu in --columns "
             "uses them",
             text->stray_operations, text->stray_operations);
    if (reader->shape.has_ttl_column && !reader->shape.has_times && !reader->options.all_reads &&
        !columns_is_ignored(&text->columns, COLUMN_TIME))
        warn(reader, "it has TTLs but no times in seconds, so nothing expires; --columns time=NAME "
                     "names such a column");
    if (reader->appends > 0)
        warn(reader, "appends and prepends left their objects' sizes alone: %" PRIu64,
             reader->appends);
    if (text->stars > 0)
        warn(reader, "lines that are only \"*\" were skipped: %" PRIu64, text->stars);
    if (text->total_line > 0)
        warn(reader, "line %" PRIu64 " was taken for a row of totals, and skipped",
             text->total_line);
}

static bool read_format(struct trace_reader *reader, struct trace_request *requests, size_t room,
                        size_t *count, struct error *error)
{
    if (reader->shape.format == TRACE_ORACLE_GENERAL)
        return oracle_read(&reader->oracle, &reader->input, requests, room, count, error);
    if (bare_keys_is_format(reader->shape.format))
        return bare_keys_read(&reader->options, &reader->input, requests, room, count, error);
    return read_text(reader, requests, room, count, error);
}

bool trace_read(struct trace_reader *reader, struct trace_request *requests, size_t room,
                size_t *count, struct error *error)
{
    if (!read_format(reader, requests, room, count, error))
        return fail(reader, error);
    if (*count == 0)
        compose_warning(reader);
    reader->has_requests |= *count > 0;
    return reader->has_requests || error_set(error, "%s: it holds no requests", reader->name);
}

size_t trace_keep_sample(struct trace_reader *reader, struct trace_request *requests, size_t count)
{
    if (reader->options.sample == 1)
        return count;
    const uint64_t limit = (uint64_t)(reader->options.sample * 0x1p64);
    size_t kept = 0;
    for (size_t i = 0; i < count; i++) {
        struct sampled_reads *reads = &reader->sampled[requests[i].client];
        const bool is_read = trace_request_is_read(&requests[i]);
        reads->all += is_read;
        if (random_next(&(struct random){requests[i].object}) < limit) {
            reads->kept += is_read;
            requests[kept++] = requests[i];
        }
    }
    return kept;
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

const char *trace_unused_columns(const struct trace_reader *reader)
{
    return reader->text.unused_columns[0] != '\0' ? reader->text.unused_columns : NULL;
}

uint64_t trace_corrected_reads(const struct trace_reader *reader, size_t client, uint64_t reads,
                               uint64_t misses)
{
    const struct recorded_client *recorded = &reader->text.recording.clients[client];
    const struct sampled_reads *sampled = &reader->sampled[client];
    const double had = (double)(reader->options.sample < 1 ? sampled->kept : recorded->reads);
    const double due = recorded->reads > 0 ? (double)(recorded->reads + recorded->unsampled_reads) *
                                                 reader->shape.sample
                                           : (double)sampled->all * reader->options.sample;
    /* A difference that chance explains may as well be in keys that miss. */
    if (had == 0 || reader->shape.sample == 1 || fabs(due - had) <= 3 * sqrt(had))
        return reads;
    return (uint64_t)fmax(round((double)reads * due / had), (double)misses);
}

const char *trace_warning(const struct trace_reader *reader)
{
    return reader->warning[0] != '\0' ? reader->warning : NULL;
}
