#include "proxy-sim/trace/formats/columns.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/name.h"

#define NAMES(...) ((const char *const[]){__VA_ARGS__, NULL})

static const char *const column_names[COLUMNS] = {
    "key", "size", "client", "time", "op", "ttl", "key-size", "count", NULL,
};

/* The likeliest first. */
static const char *const *const usual_names[COLUMNS] = {
    [COLUMN_KEY] = NAMES("key", "cachekey", "objid", "objectid", "object", "obj", "lbn", "lba",
                         "url", "item", "id"),
    [COLUMN_SIZE] = NAMES("valuesize", "size", "objsize", "objectsize", "bytes", "length"),
    [COLUMN_CLIENT] = NAMES("tenant", "tenantid", "client", "clientid"),
    [COLUMN_TIME] = NAMES("time", "timestamp", "ts", "optime"),
    [COLUMN_OPERATION] = NAMES("op", "operation", "command"),
    [COLUMN_TTL] = NAMES("ttl"),
    [COLUMN_KEY_SIZE] = NAMES("keysize"),
    [COLUMN_COUNT] = NAMES("opcount"),
    [COLUMN_OK] = NAMES("ok"),
    [COLUMN_UNSAMPLED] = NAMES("unsampled"),
};

static bool parse_pair(struct columns *columns, char *pair, struct error *error)
{
    char *sign = strchr(pair, '=');
    if (!sign || sign[1] == '\0')
        return error_set(error, "write pairs, as in key=lbn,size=4, not \"%s\"", pair);
    *sign = '\0';
    unsigned column = 0;
    if (!name_choose(pair + strspn(pair, " "), column_names, &column, error))
        return false;
    /* Store the name in the form that text_is_word compares with. */
    size_t length = 0;
    for (const char *letter = sign + 1; *letter != '\0'; letter++) {
        if (length == COLUMN_NAME_MAX - 1)
            return error_set(error, "the name %s is too long; give the column's number", sign + 1);
        if (!strchr(" \t_-#", *letter))
            columns->asked[column][length++] = (char)tolower((unsigned char)*letter);
    }
    columns->asked[column][length] = '\0';
    return true;
}

bool columns_parse(struct columns *columns, const char *list, struct error *error)
{
    char *copy = strdup(list ? list : "");
    bool is_good = copy || error_set(error, "out of memory");
    for (char *rest = copy; is_good && rest && *rest != '\0';)
        is_good = parse_pair(columns, strsep(&rest, ","), error);
    free(copy);
    return is_good || error_prefix(error, "--columns");
}

bool columns_is_ignored(const struct columns *columns, enum column column)
{
    return strcmp(columns->asked[column], "none") == 0;
}

bool columns_need_csv(const struct columns *columns)
{
    for (enum column column = 0; column < COLUMNS; column++)
        if (columns->asked[column][0] != '\0' && !columns_is_ignored(columns, column))
            return true;
    return false;
}

static bool is_numbered(const char *asked)
{
    return asked[0] != '\0' && asked[strspn(asked, "0123456789")] == '\0';
}

bool columns_key_is_numbered(const struct columns *columns)
{
    return is_numbered(columns->asked[COLUMN_KEY]);
}

static int find_name(const struct csv_row *header, const char *name)
{
    for (size_t i = 0; i < header->count && i < CELLS_MAX; i++)
        if (text_is_word(header->cell[i], name))
            return (int)i;
    return COLUMN_ABSENT;
}

static int find_usual(const struct csv_row *header, enum column column)
{
    int place = COLUMN_ABSENT;
    for (const char *const *name = usual_names[column]; *name && place == COLUMN_ABSENT; name++)
        place = find_name(header, *name);
    return place;
}

bool columns_is_header(const struct columns *columns, const struct csv_row *cells)
{
    const char *asked = columns->asked[COLUMN_KEY];
    if (asked[0] == '\0')
        return find_usual(cells, COLUMN_KEY) != COLUMN_ABSENT;
    if (!is_numbered(asked))
        return find_name(cells, asked) != COLUMN_ABSENT;
    for (enum column column = 0; column < COLUMN_OK; column++)
        if (find_usual(cells, column) != COLUMN_ABSENT)
            return true;
    return false;
}

bool columns_is_meta(const struct csv_row *header)
{
    return find_usual(header, COLUMN_COUNT) != COLUMN_ABSENT;
}

static bool place_asked(const char *asked, const struct csv_row *cells, bool is_header, int *place)
{
    if (!is_numbered(asked)) {
        *place = is_header ? find_name(cells, asked) : COLUMN_ABSENT;
        return *place != COLUMN_ABSENT;
    }
    const unsigned long number = strtoul(asked, NULL, 10);
    *place = (int)(number - 1);
    return number >= 1 && number <= cells->count;
}

bool columns_place(struct columns *columns, const struct csv_row *cells, bool is_header,
                   struct error *error)
{
    if (cells->count > CELLS_MAX)
        return error_set(error, "more than %d columns", CELLS_MAX);
    for (enum column column = 0; column < COLUMNS; column++) {
        const char *asked = columns->asked[column];
        int *place = &columns->place[column];
        *place = asked[0] == '\0' && is_header ? find_usual(cells, column) : COLUMN_ABSENT;
        if (asked[0] != '\0' && !columns_is_ignored(columns, column) &&
            !place_asked(asked, cells, is_header, place))
            return error_set(error, "--columns %s=%s names none of the %zu columns",
                             column_names[column], asked, cells->count);
    }
    return true;
}

static bool has_usable(const struct csv_row *row, int place, bool (*is_usable)(struct text))
{
    return place != COLUMN_ABSENT && (size_t)place < row->count &&
           is_usable(text_trim(row->cell[place]));
}

/* A Unix time in milliseconds has 13 digits. */
static bool is_seconds(struct text cell)
{
    const size_t digits_max = 10;
    size_t digits = 0;
    while (digits < cell.length && isdigit((unsigned char)cell.start[digits]))
        digits++;
    return digits <= digits_max && row_is_number(cell);
}

bool columns_has_known_operation(const struct columns *columns, const struct csv_row *row)
{
    return has_usable(row, columns->place[COLUMN_OPERATION], row_is_operation);
}

bool columns_has_seconds(const struct columns *columns, const struct csv_row *row)
{
    return has_usable(row, columns->place[COLUMN_TIME], is_seconds);
}

void columns_drop_unusable(struct columns *columns, bool has_known_operation, bool has_seconds)
{
    int *place = columns->place;
    columns->lost_operations = !has_known_operation && place[COLUMN_OPERATION] != COLUMN_ABSENT &&
                               columns->asked[COLUMN_OPERATION][0] == '\0';
    if (columns->lost_operations)
        place[COLUMN_OPERATION] = COLUMN_ABSENT;
    /* Only TTLs need times. Without TTLs, ignore the times, so that a malformed one is no error. */
    if (columns->asked[COLUMN_TIME][0] == '\0' &&
        (!has_seconds || place[COLUMN_TTL] == COLUMN_ABSENT))
        place[COLUMN_TIME] = COLUMN_ABSENT;
}

bool columns_key_is_block(const struct columns *columns, const struct csv_row *header)
{
    const int key = columns->place[COLUMN_KEY];
    return key != COLUMN_ABSENT &&
           (text_is_word(header->cell[key], "lbn") || text_is_word(header->cell[key], "lba"));
}

static bool is_used(const struct columns *columns, size_t place)
{
    for (enum column column = 0; column < COLUMNS; column++)
        if (columns->place[column] == (int)place)
            return true;
    return false;
}

size_t columns_find_stray_operations(const struct columns *columns, const struct csv_row *row)
{
    if (columns->place[COLUMN_OPERATION] != COLUMN_ABSENT ||
        columns_is_ignored(columns, COLUMN_OPERATION))
        return 0;
    for (size_t i = 0; i < row->count && i < CELLS_MAX; i++)
        if (!is_used(columns, i) && row_is_operation(text_trim(row->cell[i])))
            return i + 1;
    return 0;
}

void columns_list_unused(const struct columns *columns, const struct csv_row *cells, bool is_header,
                         char *list, size_t room)
{
    size_t length = 0;
    for (size_t i = 0; i < cells->count && i < CELLS_MAX; i++) {
        const struct text cell = cells->cell[i];
        if (cell.length == 0 || is_used(columns, i))
            continue;
        /* An error's text is valid UTF-8, whatever the header's encoding. */
        struct error name;
        if (is_header)
            error_set(&name, "%s", excerpt_of_bytes(cell.start, cell.length).text);
        else
            error_set(&name, "%zu", i + 1);
        const bool fits = length + strlen(name.message) + sizeof ", , ..." <= room;
        length += (size_t)snprintf(list + length, room - length, "%s%s", length > 0 ? ", " : "",
                                   fits ? name.message : "...");
        if (!fits)
            return;
    }
}
