/* Which cell of a CSV's row holds what: as the user says, or else by the header's names. */
#pragma once

#include "proxy-sim/trace/formats/csv.h"
#include "proxy-sim/trace/formats/row.h"

enum {
    COLUMN_ABSENT = -1,
    COLUMN_NAME_MAX = 64,
};

struct columns {
    char asked[COLUMNS][COLUMN_NAME_MAX]; /* a name, a number from 1, "none", or "" */
    int place[COLUMNS];
};

/* `list` is as in "key=lbn,size=4", or NULL. */
bool columns_parse(struct columns *columns, const char *list, struct error *error);
bool columns_is_refused(const struct columns *columns, enum column column);
/* Whether the user has asked for any that only a CSV has. */
bool columns_need_csv(const struct columns *columns);
bool columns_key_is_numbered(const struct columns *columns);

/* Whether one of the cells is the name of the key's column. */
bool columns_is_header(const struct columns *columns, const struct csv_row *cells);
/* Sets every place. Without `is_header` the cells are the first row. */
bool columns_place(struct columns *columns, const struct csv_row *cells, bool is_header,
                   struct error *error);
/* Of the columns found unasked, drops those whose cell in the first row is of no use: operations
 * that are a disk's, or times that are not in seconds. */
void columns_drop_unusable(struct columns *columns, const struct csv_row *first_row);
