#include "proxy-sim/trace/formats/row.h"

#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

enum {
    KEY_LENGTH_MAX = 250,
};

static const struct operation {
    const char *name;
    enum trace_action action;
    bool renews_ttl;
} operations[] = {
    {"get", TRACE_FETCH, false},
    {"set", TRACE_WRITE, false},
    {"gets", TRACE_FETCH, false},
    {"getlease", TRACE_FETCH, false},
    {"setlease", TRACE_WRITE, false},
    {"add", TRACE_WRITE, false},
    {"cas", TRACE_WRITE, false},
    {"replace", TRACE_WRITE, false},
    {"gat", TRACE_FETCH, true},
    {"gats", TRACE_FETCH, true},
    {"delete", TRACE_DELETE, false},
    {"incr", TRACE_TOUCH, false},
    {"decr", TRACE_TOUCH, false},
    {"append", TRACE_TOUCH, false},
    {"touch", TRACE_TOUCH, true},
    {"prepend", TRACE_TOUCH, false},
    {0},
};

static const struct operation *operation_of(struct text cell)
{
    for (const struct operation *operation = operations; operation->name; operation++)
        if (text_is_word(cell, operation->name))
            return operation;
    return NULL;
}

bool row_is_operation(struct text cell)
{
    return operation_of(cell) != NULL;
}

/* Reads the leading digits, and returns how many there are. */
static size_t read_digits(struct text cell, uint64_t *number)
{
    const size_t digits_max = 19;
    size_t at = 0;
    for (*number = 0; at < cell.length && at < digits_max && isdigit((uint8_t)cell.start[at]); at++)
        *number = *number * 10 + (uint64_t)(cell.start[at] - '0');
    return at;
}

/* Drops the fraction. */
static bool read_seconds(struct text cell, uint64_t *seconds)
{
    size_t at = read_digits(cell, seconds);
    if (at > 0 && at < cell.length && (cell.start[at] == '.' || cell.start[at] == ','))
        for (at++; at < cell.length && isdigit((uint8_t)cell.start[at]);)
            at++;
    return at > 0 && at == cell.length;
}

bool row_is_number(struct text cell)
{
    uint64_t ignored;
    return read_seconds(cell, &ignored);
}

/* Reads on after the first `digits` of 6,656, and returns how far it got. */
static size_t read_thousands(struct text cell, size_t digits, uint64_t *number)
{
    const size_t group = 3;
    if (digits == 0 || digits > group || cell.start[0] == '0')
        return digits;
    uint64_t part;
    while (digits < cell.length && *number <= UINT32_MAX && strchr(",' ", cell.start[digits]) &&
           read_digits((struct text){cell.start + digits + 1, cell.length - digits - 1}, &part) ==
               group) {
        *number = *number * 1000 + part;
        digits += 1 + group;
    }
    return digits;
}

/* R and spreadsheets write 100000 as 1e+05. */
static bool read_scientific(struct text cell, uint64_t *number)
{
    char text[32], *end;
    snprintf(text, sizeof text, "%.*s", (int)cell.length, cell.start);
    const double real = strtod(text, &end);
    if ((size_t)(end - text) != cell.length || !strpbrk(text, "eE") || strpbrk(text, "xX") ||
        real > UINT32_MAX || real != floor(real))
        return false;
    *number = (uint64_t)real;
    return true;
}

/* 512, or 512.0 and 6,656 as a spreadsheet writes them. 512.000 is ambiguous, and is refused. */
static bool read_whole(struct text cell, uint64_t *number)
{
    const size_t digits = read_thousands(cell, read_digits(cell, number), number);
    const struct text rest = {cell.start + digits, cell.length - digits};
    if (digits == 0 || rest.length == 0)
        return digits > 0;
    const bool has_zero_fraction = (rest.length == 2 || rest.length == 3) &&
                                   (*rest.start == '.' || *rest.start == ',') &&
                                   memcmp(rest.start + 1, "00", rest.length - 1) == 0;
    return has_zero_fraction || read_scientific(cell, number);
}

/* Leaves `*number` alone if there is no such column. */
static bool read_cell(struct text cell, bool (*read)(struct text, uint64_t *), const char *what,
                      uint32_t *number, struct error *error)
{
    uint64_t wide;
    if (!cell.start)
        return true;
    if (!read(cell, &wide) || wide > UINT32_MAX)
        return error_set(error, "the %s is \"%s\"; it must be a plain number from 0 to %u", what,
                         excerpt_of_bytes(cell.start, cell.length).text, UINT32_MAX);
    *number = (uint32_t)wide;
    return true;
}

bool row_read_whole(struct text cell, const char *what, uint32_t *number, struct error *error)
{
    return read_cell(cell, read_whole, what, number, error);
}

static bool read_action(struct text cell, const struct trace_options *options,
                        struct trace_request *request, struct error *error)
{
    if (!cell.start || options->all_reads)
        return true;
    const struct operation *operation = operation_of(cell);
    if (!operation)
        return error_set(
            error,
            "the operation \"%s\" is none of memcached's or Meta's, such as get or set; "
            "--all-reads ignores operations",
            excerpt_of_bytes(cell.start, cell.length).text);
    const bool found_nothing = operation->action == TRACE_FETCH && request->size == 0;
    request->action = found_nothing ? TRACE_READ : operation->action;
    request->sets_ttl = operation->renews_ttl && request->ttl > 0;
    return true;
}

bool row_to_request(const struct row *row, const struct trace_options *options,
                    struct clients *clients, struct trace_request *request, struct error *error)
{
    const struct text *cells = row->cells;
    const struct text key = cells[COLUMN_KEY];
    if (key.length == 0)
        return error_set(error, "the key is empty");
    *request = (struct trace_request){
        .object = XXH3_64bits(key.start, key.length),
        .size = options->size ? options->size : 1,
    };
    uint32_t key_length = (uint32_t)key.length;
    if (!read_cell(cells[COLUMN_SIZE], read_whole, "size", &request->size, error) ||
        !read_cell(cells[COLUMN_KEY_SIZE], read_whole, "key size", &key_length, error) ||
        !read_cell(cells[COLUMN_TIME], read_seconds, "time", &request->time, error) ||
        !read_cell(cells[COLUMN_TTL], read_whole, "TTL", &request->ttl, error))
        return false;
    request->key_length = key_length > KEY_LENGTH_MAX ? KEY_LENGTH_MAX : key_length + !key_length;
    if (!read_action(cells[COLUMN_OPERATION], options, request, error))
        return false;
    if (cells[COLUMN_CLIENT].start && cells[COLUMN_CLIENT].length == 0)
        return error_set(error, "the client is empty; --columns client=none ignores clients");
    return !cells[COLUMN_CLIENT].start ||
           clients_find(clients, cells[COLUMN_CLIENT], &request->client, error);
}

/* A key may hold the separator unquoted, so the cells after it are cut from the right. */
bool row_of_twitter(struct text line, char separator, struct row *row)
{
    static const enum column from_right[] = {
        COLUMN_TTL, COLUMN_OPERATION, COLUMN_CLIENT, COLUMN_SIZE, COLUMN_KEY_SIZE,
    };
    const char *end = line.start + line.length;
    while (end > line.start && (end[-1] == separator || end[-1] == ' '))
        end--;
    for (size_t i = 0; i < sizeof from_right / sizeof from_right[0]; i++) {
        const char *cut = memrchr(line.start, separator, (size_t)(end - line.start));
        if (!cut)
            return false;
        row->cells[from_right[i]] = text_trim((struct text){cut + 1, (size_t)(end - cut - 1)});
        end = cut;
    }
    const char *cut = memchr(line.start, separator, (size_t)(end - line.start));
    if (!cut)
        return false;
    row->cells[COLUMN_TIME] = text_trim((struct text){line.start, (size_t)(cut - line.start)});
    row->cells[COLUMN_KEY] = text_trim((struct text){cut + 1, (size_t)(end - cut - 1)});
    return true;
}
