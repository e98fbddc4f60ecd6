/* Parses the rows of a trace that text_open.c has opened. */
#include "proxy-sim/trace/formats/text_trace.h"

#include <string.h>
#include <strings.h>

/* Whether its first word is "Total", as in a spreadsheet's last row. */
static bool is_total(struct text line)
{
    static const char between[] = ",;\t| \"";
    const char *end = line.start + line.length;
    const char *word = line.start + strspn(line.start, between);
    if (strncasecmp(word, "grand ", strlen("grand ")) == 0)
        word += strlen("grand ");
    struct text first = {word, 0};
    while (word + first.length < end && !strchr(between, word[first.length]))
        first.length++;
    return text_is_word(first, "total") || text_is_word(first, "totals") ||
           text_is_word(first, "total:");
}

static bool skips_line(struct text_trace *trace, struct text line)
{
    if (text_is_blank(line) || text_is_comment(line))
        return true;
    if (trace->shape.format == TRACE_KEYS && text_is_word(line, "*")) {
        trace->stars++;
        return true;
    }
    if (!lines_have_ended(&trace->lines) || !is_total(line))
        return false;
    trace->total_line = trace->row_line;
    return true;
}

static bool parse_twitter_row(const struct text_trace *trace, struct text line, struct row *row,
                              struct error *error)
{
    if (!row_of_twitter(line, trace->separator, row))
        return error_set(error, "the row is damaged or cut off: Twitter's format has timestamp, "
                                "key, key size, value size, client id, operation and TTL");
    for (enum column column = COLUMN_KEY + 1; column < COLUMNS; column++)
        if (trace->columns.asked[column][0] != '\0')
            row->cells[column] = (struct text){0};
    return true;
}

static bool gather_cells(struct text_trace *trace, struct text line, struct error *error)
{
    while (csv_row_add_line(&trace->cells, line, error)) {
        if (trace->cells.is_whole)
            return true;
        if (!lines_next(&trace->lines, &line, error))
            return false;
        if (!line.start)
            return error_set(error, "a quote opens here and never closes");
    }
    return false;
}

static bool parse_csv_row(struct text_trace *trace, struct text line, struct row *row,
                          struct error *error)
{
    if (!gather_cells(trace, line, error))
        return false;
    const struct csv_row *cells = &trace->cells;
    size_t width = cells->count;
    while (width > trace->width && width <= CELLS_MAX && cells->cell[width - 1].length == 0)
        width--;
    if (width != trace->width)
        return error_set(error, "the row has %zu cells and the first has %zu; %s", width,
                         trace->width,
                         width < trace->width ? "it is damaged or cut off"
                                              : "a cell that holds the separator needs quotes");
    for (enum column column = 0; column < COLUMNS; column++) {
        const int place = trace->columns.place[column];
        if (place != COLUMN_ABSENT && (size_t)place < width)
            row->cells[column] = text_trim(cells->cell[place]);
    }
    return true;
}

static bool parse_row(struct text_trace *trace, struct text line, struct row *row,
                      struct error *error)
{
    if (trace->shape.format == TRACE_TWITTER)
        return parse_twitter_row(trace, line, row, error);
    if (text_trace_is_csv(trace))
        return parse_csv_row(trace, line, row, error);
    row->cells[COLUMN_KEY] = text_trim(line);
    return true;
}

bool text_trace_next(struct text_trace *trace, struct row *row, struct error *error)
{
    const bool is_recording = trace->shape.format == TRACE_RECORDING;
    *row = (struct row){0};
    while (!row->cells[COLUMN_KEY].start) {
        struct text line;
        trace->row_line = trace->lines.number + 1;
        if (!lines_next(&trace->lines, &line, error))
            return false;
        if (!line.start)
            return !is_recording || recording_check_end(&trace->recording, error);
        if (is_recording && recording_is_comment(line)) {
            if (!recording_read_comment(&trace->recording, line, error))
                return false;
        } else if (!skips_line(trace, line) && !parse_row(trace, line, row, error)) {
            return false;
        }
    }
    return true;
}
