/* Which column of a CSV holds what: as --columns says, or else by the header's names. */
#pragma once

#include "proxy-sim/trace/formats/csv.h"
#include "proxy-sim/trace/formats/row.h"

enum {
    COLUMN_ABSENT = -1,
    COLUMN_NAME_MAX = 64,
};

struct columns {
    /* From --columns: a name, a number from 1, "none", or "". */
    char asked[COLUMNS][COLUMN_NAME_MAX];
    int place[COLUMNS];
    bool lost_operations; /* the column was dropped, though --columns did not say so */
};

/* `list` is as in "key=lbn,size=4", or NULL. */
bool columns_parse(struct columns *columns, const char *list, struct error *error);
/* Whether --columns sets it to "none". */
bool columns_is_ignored(const struct columns *columns, enum column column);
/* Whether --columns names a column, which only a CSV allows. */
bool columns_need_csv(const struct columns *columns);
bool columns_key_is_numbered(const struct columns *columns);

/* Whether one of the cells is the name of the key's column. */
bool columns_is_header(const struct columns *columns, const struct csv_row *cells);
/* Whether the header is one of Meta's, which count the requests of each row. */
bool columns_is_meta(const struct csv_row *header);
/* Sets each column's `place`. `cells` is the header if `is_header`, and otherwise the first row. */
bool columns_place(struct columns *columns, const struct csv_row *cells, bool is_header,
                   struct error *error);
/* Drops each column that was found by its usual name but is unusable: operations of which none is
 * known, or times that are not in seconds. */
void columns_drop_unusable(struct columns *columns, bool has_known_operation, bool has_seconds);
/* Whether the row has a usable operation; and a usable time. */
bool columns_has_known_operation(const struct columns *columns, const struct csv_row *row);
bool columns_has_seconds(const struct columns *columns, const struct csv_row *row);

/* Whether the key is a disk's block, which a read and a write use alike. */
bool columns_key_is_block(const struct columns *columns, const struct csv_row *header);
/* If no column is taken for the operation, though --columns did not rule one out: the number, from
 * 1, of an unused cell of the row that names one. Otherwise 0. */
size_t columns_find_stray_operations(const struct columns *columns, const struct csv_row *row);
/* Lists the columns that have no place, as far as there is room: by name if `cells` is the header,
 * and by number if it is the first row. */
void columns_list_unused(const struct columns *columns, const struct csv_row *cells, bool is_header,
                         char *list, size_t room);
