/* Cuts lines of CSV into cells, with libcsv. */
#pragma once

#include <csv.h>

#include "proxy-sim/trace/formats/lines.h"

enum {
    CELLS_MAX = 1024
};

struct csv_row {
    struct csv_parser parser;
    bool is_whole; /* false: a quoted cell goes on in the next line */
    size_t count;  /* may pass CELLS_MAX, but no more are kept */
    struct text cell[CELLS_MAX];
    size_t fed, used;
    char bytes[LINE_BYTES_MAX];
};

/* `cells` starts zeroed, and may be started again. Call csv_row_free when done. If the separator
 * is a space, a run of them counts as one. */
void csv_row_start(struct csv_row *cells, char separator);
void csv_row_free(struct csv_row *cells);
/* The error gives the cause alone. */
bool csv_row_add_line(struct csv_row *cells, struct text line, struct error *error);
