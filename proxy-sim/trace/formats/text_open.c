/* Tells the text formats apart by their first lines, and refuses a file that is ambiguous. */
#include "proxy-sim/trace/formats/text_trace.h"

#include <string.h>

enum {
    LINES_AHEAD = 64,
    TITLE_CELLS_MAX = 2,
};

static const char separators[] = ",;\t|";

struct line_sample {
    struct text lines[LINES_AHEAD];
    size_t count;
};

static struct text without_comment_mark(struct text line)
{
    if (!text_is_comment(line))
        return line;
    line = text_trim(line);
    return (struct text){line.start + 1, line.length - 1};
}

/* The next line that is neither blank nor a comment. */
static size_t next_filled(const struct line_sample *sample, size_t line)
{
    while (line < sample->count &&
           (text_is_blank(sample->lines[line]) || text_is_comment(sample->lines[line])))
        line++;
    return line;
}

/* Splits the line into trace->cells, and returns how many are not empty. */
static size_t split_line(struct text_trace *trace, struct text line, char separator)
{
    struct error ignored;
    csv_row_start(&trace->cells, separator);
    if (!csv_row_add_line(&trace->cells, line, &ignored))
        trace->cells.count = 0;
    size_t filled = 0;
    for (size_t i = 0; i < trace->cells.count && i < CELLS_MAX; i++)
        filled += trace->cells.cell[i].length > 0;
    return filled;
}

/* Splits the line with the separator that gives the most cells. Any title has spaces, so those
 * count only if they give as many cells as in the other lines. */
static size_t split_line_best(struct text_trace *trace, struct text line)
{
    trace->separator = ' ';
    if (trace->spaced_width > 0 && split_line(trace, line, ' ') == trace->spaced_width)
        return trace->spaced_width;
    size_t most = 0;
    trace->separator = separators[0];
    for (const char *separator = separators; *separator != '\0'; separator++) {
        const size_t filled = split_line(trace, line, *separator);
        if (filled > most) {
            most = filled;
            trace->separator = *separator;
        }
    }
    return split_line(trace, line, trace->separator);
}

/* Takes a majority vote (Boyer and Moore's) among the lines. One with a separator votes for 0. */
static size_t find_spaced_width(struct text_trace *trace, const struct line_sample *sample)
{
    size_t leader = 0;
    size_t lead = 0;
    for (size_t at = next_filled(sample, 0); at < sample->count; at = next_filled(sample, at + 1)) {
        const struct text line = sample->lines[at];
        const size_t words = split_line_best(trace, line) > 1 ? 0 : split_line(trace, line, ' ');
        leader = lead == 0 ? words : leader;
        lead = words == leader ? lead + 1 : lead - 1;
    }
    return leader > 1 ? leader : 0;
}

static bool skip_lines(struct text_trace *trace, size_t count, struct error *error)
{
    struct text line;
    while (trace->lines.number < count)
        if (!lines_next(&trace->lines, &line, error))
            return false;
    return true;
}

/* numpy and others write the header as a comment. It must fit the first row, as prose does not. */
static bool is_commented_header(struct text_trace *trace, struct text line, struct text first_row)
{
    split_line_best(trace, first_row);
    const size_t width = trace->cells.count;
    return text_is_comment(line) &&
           split_line(trace, without_comment_mark(line), trace->separator) > 1 &&
           trace->cells.count == width && columns_is_header(&trace->columns, &trace->cells);
}

/* Returns the header's line, or sample->count if there is none. A line of one cell counts only if
 * it is the first and cannot be taken for a key. */
static size_t find_header(struct text_trace *trace, const struct line_sample *sample,
                          bool must_be_csv)
{
    const size_t first = next_filled(sample, 0);
    for (size_t at = first; at < sample->count; at = next_filled(sample, at + 1)) {
        const size_t filled = split_line_best(trace, sample->lines[at]);
        if (at > first && columns_key_is_numbered(&trace->columns) && filled > TITLE_CELLS_MAX)
            break;
        if (!columns_is_header(&trace->columns, &trace->cells))
            continue;
        if (filled > 1 ||
            (at == first && (must_be_csv || text_is_word(trace->cells.cell[0], "key"))))
            return at;
    }
    for (size_t at = first; first < sample->count && at-- > 0;)
        if (is_commented_header(trace, sample->lines[at], sample->lines[first]))
            return at;
    return sample->count;
}

static size_t find_twitter_row(struct text_trace *trace, const struct line_sample *sample)
{
    for (size_t at = 0; at < sample->count; at++) {
        for (const char *separator = separators; *separator != '\0'; separator++) {
            struct row row;
            trace->separator = *separator;
            if (row_of_twitter(sample->lines[at], *separator, &row) &&
                row_is_number(row.cells[COLUMN_TIME]) && row_is_number(row.cells[COLUMN_SIZE]) &&
                row_is_operation(row.cells[COLUMN_OPERATION]))
                return at;
        }
    }
    trace->separator = separators[0];
    return sample->count;
}

/* Skips titles and a header, but not a damaged row. */
static bool open_twitter(struct text_trace *trace, const struct line_sample *sample,
                         struct error *error)
{
    const size_t first_row = find_twitter_row(trace, sample);
    size_t titles = 0;
    for (; titles < first_row && first_row < sample->count; titles++) {
        const size_t filled = split_line(trace, sample->lines[titles], trace->separator);
        const bool is_title =
            filled == 0 || (filled <= TITLE_CELLS_MAX && !row_is_number(trace->cells.cell[0]));
        if (!is_title && !text_is_comment(sample->lines[titles]) &&
            !columns_is_header(&trace->columns, &trace->cells))
            break;
    }
    trace->shape = (struct trace_shape){
        .format = TRACE_TWITTER,
        .has_sizes = !columns_is_ignored(&trace->columns, COLUMN_SIZE),
        .has_clients = !columns_is_ignored(&trace->columns, COLUMN_CLIENT),
        .has_times = !columns_is_ignored(&trace->columns, COLUMN_TIME),
        .sample = 1,
    };
    return skip_lines(trace, titles, error);
}

/* Drops the columns that a header names, but whose first rows a replay cannot use. */
static void drop_unusable_columns(struct text_trace *trace, const struct line_sample *sample,
                                  size_t header)
{
    struct columns *columns = &trace->columns;
    bool has_known_operation = false;
    bool has_seconds = false;
    for (size_t at = next_filled(sample, header + 1); at < sample->count;
         at = next_filled(sample, at + 1)) {
        split_line(trace, sample->lines[at], trace->separator);
        has_known_operation |= columns_has_known_operation(columns, &trace->cells);
        has_seconds |= columns_has_seconds(columns, &trace->cells);
    }
    columns_drop_unusable(columns, has_known_operation, has_seconds);
    split_line(trace, without_comment_mark(sample->lines[header]), trace->separator);
    columns->lost_operations &= !columns_key_is_block(columns, &trace->cells);
}

/* `top` is the header's line, or else that of the first row. */
static void note_unused_columns(struct text_trace *trace, const struct line_sample *sample,
                                size_t top, bool has_header)
{
    for (size_t at = next_filled(sample, top + has_header);
         at < sample->count && trace->stray_operations == 0; at = next_filled(sample, at + 1)) {
        split_line(trace, sample->lines[at], trace->separator);
        trace->stray_operations = columns_find_stray_operations(&trace->columns, &trace->cells);
    }
    split_line(trace, without_comment_mark(sample->lines[top]), trace->separator);
    columns_list_unused(&trace->columns, &trace->cells, has_header, trace->unused_columns,
                        sizeof trace->unused_columns);
}

/* Meta's files are often cut into parts, of which only the first has the header. */
static bool place_meta_columns(struct text_trace *trace, struct error *error)
{
    static const char *const headers[] = {"key,op,size,op_count,key_size",
                                          "op_time,key,key_size,op,op_count,size,cache_hits,ttl"};
    for (size_t i = 0; i < sizeof headers / sizeof *headers; i++)
        if (split_line(trace, (struct text){headers[i], strlen(headers[i])}, ',') == trace->width)
            return columns_place(&trace->columns, &trace->cells, true, error);
    return error_set(error, "there is no header, and Meta's rows are %s or %s", headers[0],
                     headers[1]);
}

static bool open_csv(struct text_trace *trace, const struct line_sample *sample,
                     struct error *error)
{
    const size_t header = find_header(trace, sample, true);
    const bool has_header = header < sample->count;
    const size_t top = has_header ? header : next_filled(sample, 0);
    if (top == sample->count)
        return true;
    trace->row_line = top + 1;
    const bool is_bare_meta = !has_header && trace->shape.format == TRACE_META;
    if (!has_header && !is_bare_meta && !columns_key_is_numbered(&trace->columns))
        return error_set(error,
                         "no header names the key's column; give its name or number, as in "
                         "--columns key=2,size=3, or --format keys if a whole line is a key. "
                         "The formats are " TRACE_FORMAT_WORDS);
    split_line_best(trace, without_comment_mark(sample->lines[top]));
    trace->width = trace->cells.count;
    while (trace->width > 1 && trace->width <= CELLS_MAX &&
           trace->cells.cell[trace->width - 1].length == 0)
        trace->width--;
    if (is_bare_meta ? !place_meta_columns(trace, error)
                     : !columns_place(&trace->columns, &trace->cells, has_header, error))
        return false;
    if (has_header && trace->shape.format != TRACE_RECORDING)
        drop_unusable_columns(trace, sample, header);
    if (trace->shape.format != TRACE_RECORDING)
        note_unused_columns(trace, sample, top, has_header);
    const int *place = trace->columns.place;
    if (trace->shape.format == TRACE_META && place[COLUMN_COUNT] == COLUMN_ABSENT &&
        !columns_is_ignored(&trace->columns, COLUMN_COUNT))
        return error_set(error, "the header has no op_count, as Meta's have; try --format csv");
    trace->shape.has_ttl_column = place[COLUMN_TTL] != COLUMN_ABSENT;
    trace->shape.has_sizes = place[COLUMN_SIZE] != COLUMN_ABSENT;
    trace->shape.has_clients = place[COLUMN_CLIENT] != COLUMN_ABSENT;
    trace->shape.has_times = place[COLUMN_TIME] != COLUMN_ABSENT;
    csv_row_start(&trace->cells, trace->separator);
    return skip_lines(trace, top + has_header, error);
}

static size_t find_recording(const struct line_sample *sample)
{
    size_t at = 0;
    while (at < sample->count && !recording_is_start(sample->lines[at]))
        at++;
    return at;
}

static bool refuse_startless_recording(struct error *error)
{
    return error_set(error, "a recording begins with a comment that gives its sample, and this has "
                            "none; --format csv reads it as any other table");
}

static bool open_recording(struct text_trace *trace, const struct line_sample *sample,
                           struct error *error)
{
    const size_t start = find_recording(sample);
    if (start == sample->count)
        return refuse_startless_recording(error);
    trace->row_line = start + 1;
    if (!recording_read_start(sample->lines[start], &trace->shape, error))
        return false;
    if (find_header(trace, sample, true) == sample->count)
        return error_set(error, "the recording has no header, so it is damaged or cut off");
    return open_csv(trace, sample, error) &&
           (trace->columns.place[COLUMN_OPERATION] != COLUMN_ABSENT ||
            columns_is_ignored(&trace->columns, COLUMN_OPERATION) ||
            error_set(
                error,
                "the recording has lost its column op; --format csv takes every row for a read"));
}

/* Whether most lines have several cells, or several words, which no key of memcached's has. */
static bool looks_like_table(struct text_trace *trace, const struct line_sample *sample)
{
    size_t filled = 0;
    size_t divided = 0;
    for (size_t at = next_filled(sample, 0); at < sample->count; at = next_filled(sample, at + 1)) {
        const struct text bare = text_trim(sample->lines[at]);
        filled++;
        divided +=
            split_line_best(trace, sample->lines[at]) > 1 || memchr(bare.start, ' ', bare.length);
    }
    return 4 * divided > 3 * filled;
}

static enum trace_format detect(struct text_trace *trace, const struct line_sample *sample)
{
    if (find_recording(sample) < sample->count)
        return TRACE_RECORDING;
    const size_t twitter_row = find_twitter_row(trace, sample);
    if (find_header(trace, sample, false) < twitter_row)
        return columns_is_meta(&trace->cells) ? TRACE_META : TRACE_CSV;
    if (columns_need_csv(&trace->columns))
        return TRACE_CSV;
    if (twitter_row < sample->count)
        return TRACE_TWITTER;
    return looks_like_table(trace, sample) ? TRACE_CSV : TRACE_KEYS;
}

bool text_trace_open(struct text_trace *trace, struct trace_input *input, enum trace_format format,
                     struct error *error)
{
    if (!lines_open(&trace->lines, input, error))
        return false;
    struct line_sample sample;
    sample.count = lines_peek(&trace->lines, sample.lines, LINES_AHEAD);
    trace->spaced_width = find_spaced_width(trace, &sample);
    trace->shape.format = format == TRACE_DETECT ? detect(trace, &sample) : format;
    trace->shape.sample = 1;
    if (trace->shape.format == TRACE_RECORDING)
        return open_recording(trace, &sample, error);
    if (text_trace_is_csv(trace))
        return open_csv(trace, &sample, error) &&
               (format == TRACE_CSV || trace->columns.place[COLUMN_UNSAMPLED] <= 0 ||
                refuse_startless_recording(error));
    return trace->shape.format == TRACE_KEYS || open_twitter(trace, &sample, error);
}

void text_trace_close(struct text_trace *trace)
{
    csv_row_free(&trace->cells);
    lines_close(&trace->lines);
    recording_free(&trace->recording);
}
