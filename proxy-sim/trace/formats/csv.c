#include "proxy-sim/trace/formats/csv.h"

#include <string.h>

static int is_only_blank(unsigned char letter)
{
    return letter == ' ';
}

static int is_only_tab(unsigned char letter)
{
    return letter == '\t';
}

void csv_row_start(struct csv_row *cells, char separator)
{
    csv_row_free(cells);
    csv_init(&cells->parser, separator == ' ' ? CSV_EMPTY_IS_NULL : 0);
    csv_set_delim(&cells->parser, (unsigned char)separator);
    if (separator == '\t')
        csv_set_space_func(&cells->parser, is_only_blank);
    if (separator == ' ')
        csv_set_space_func(&cells->parser, is_only_tab);
    cells->is_whole = true;
}

void csv_row_free(struct csv_row *cells)
{
    csv_free(&cells->parser);
}

static void end_cell(void *bytes, size_t length, void *context)
{
    struct csv_row *cells = context;
    if (!bytes && csv_get_delim(&cells->parser) == ' ')
        return;
    if (cells->count < CELLS_MAX) {
        if (bytes)
            memcpy(cells->bytes + cells->used, bytes, length);
        cells->cell[cells->count] = (struct text){cells->bytes + cells->used, length};
        cells->used += length;
    }
    cells->count++;
}

static void end_row(int letter, void *context)
{
    (void)letter;
    ((struct csv_row *)context)->is_whole = true;
}

bool csv_row_add_line(struct csv_row *cells, struct text line, struct error *error)
{
    if (cells->is_whole)
        cells->count = cells->fed = cells->used = 0;
    cells->is_whole = false;
    cells->fed += line.length + 1;
    if (cells->fed > sizeof cells->bytes)
        return error_set(error, "the row is longer than %zu bytes; is a quote left open?",
                         sizeof cells->bytes);
    struct csv_parser *parser = &cells->parser;
    if (csv_parse(parser, line.start, line.length, end_cell, end_row, cells) != line.length ||
        csv_parse(parser, "\n", 1, end_cell, end_row, cells) != 1)
        return error_set(error, "%s", csv_strerror(csv_error(parser)));
    return true;
}
