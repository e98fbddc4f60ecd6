#include "proxy-sim/trace/formats/text_trace.h"

void text_trace_close(struct text_trace *trace)
{
    csv_row_free(&trace->cells);
    lines_close(&trace->lines);
}

/* A key may start with "#", and so does a spreadsheet's "#REF!", but then no space follows. */
static bool is_comment(struct text line)
{
    line = text_trim(line);
    return line.length > 0 && line.start[0] == '#' && (line.length == 1 || line.start[1] == ' ');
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
    if (trace->shape.format == TRACE_CSV)
        return parse_csv_row(trace, line, row, error);
    row->cells[COLUMN_KEY] = text_trim(line);
    return true;
}

bool text_trace_next(struct text_trace *trace, struct row *row, struct error *error)
{
    *row = (struct row){0};
    while (!row->cells[COLUMN_KEY].start) {
        struct text line;
        trace->row_line = trace->lines.number + 1;
        if (!lines_next(&trace->lines, &line, error))
            return false;
        if (!line.start)
            return true;
        if (!text_is_blank(line) && !is_comment(line) && !parse_row(trace, line, row, error))
            return false;
    }
    return true;
}
