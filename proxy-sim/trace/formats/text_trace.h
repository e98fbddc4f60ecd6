/* The traces that are text: Twitter's, one key a line, and CSV, which includes Meta's and
 * recordings. */
#pragma once

#include "proxy-sim/trace/formats/columns.h"
#include "proxy-sim/trace/formats/recording.h"

struct text_trace {
    struct trace_shape shape;
    char separator;
    size_t spaced_width;     /* how many cells most lines have, if spaces divide them; else 0 */
    size_t width;            /* of a CSV's rows, in cells */
    uint64_t row_line;       /* where the row at fault begins; 0 if no line is to blame */
    uint64_t total_line;     /* of a last row of totals, which was skipped; or 0 */
    uint64_t stars;          /* lines of "*" among keys, which were skipped */
    size_t stray_operations; /* an unused column that holds operations, from 1; or 0 */
    char unused_columns[256];
    struct columns columns;
    struct csv_row cells;
    struct lines lines;
    struct recording recording;
};

static inline bool text_trace_is_csv(const struct text_trace *trace)
{
    return trace->shape.format == TRACE_CSV || trace->shape.format == TRACE_META ||
           trace->shape.format == TRACE_RECORDING;
}

/* Detects the format, unless it is given, and skips titles and the header. `trace` starts zeroed
 * but for its columns, set by columns_parse. Call text_trace_close, after a failure too. Errors
 * give the cause alone. */
bool text_trace_open(struct text_trace *trace, struct trace_input *input, enum trace_format format,
                     struct error *error);
void text_trace_close(struct text_trace *trace);

/* After the last row, the key's start is NULL. */
bool text_trace_next(struct text_trace *trace, struct row *row, struct error *error);
