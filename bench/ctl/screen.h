/* Lines of text in columns, in which no bytes can move the cursor or upset the layout. What the
 * user's locale cannot show with a certain width is written \xNN. */
#pragma once

#include <stdbool.h>
#include <stdio.h>

#include "base/span.h"
#include "base/units.h"

struct screen {
    FILE *out;
    int width, height; /* what goes beyond is left out */
    bool is_live;      /* it overwrites a terminal's earlier contents, and may highlight */
    bool is_utf8;
    int row, column;
    int blanks; /* counted in `column`, and written only if something follows */
    bool is_highlighted;
};

/* Loads the user's locale. A height of INT_MAX is no limit. */
struct screen screen_open(FILE *out, int width, int height, bool is_live);

/* The columns that the text takes. */
int screen_measure(const struct screen *screen, struct span text);
/* Pads on the right. Text that is too long loses its middle. */
void screen_left(struct screen *screen, int width, struct span text);
/* Pads on the left, with at least one space. */
void screen_right(struct screen *screen, int width, const char *text);
void screen_print(struct screen *screen, const char *format, ...)
    __attribute__((format(printf, 2, 3)));
/* One column of a bar chart, filled from the bottom by 0 to 8 eighths. */
void screen_bar(struct screen *screen, int eighths);
/* Adds blanks up to that column. */
void screen_skip_to(struct screen *screen, int column);
/* Call it at the start of a line, for the whole of it. */
void screen_highlight(struct screen *screen);
void screen_end_line(struct screen *screen);

/* Figures in at most 5 columns, or "-" for NAN. */
typedef struct units_text figure_format(double figure);
figure_format format_count, format_bytes, format_percent, format_seconds, format_microseconds;
