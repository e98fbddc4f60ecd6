#include "bench/load/options/import.h"

#include <ctype.h>
#include <stdlib.h>

#include "bench/allocate.h"
#include "bench/client/codec.h"
#include "bench/client/span_text.h"

enum {
    COLUMN_EXPIRY = 2,
    COLUMN_VALUE_BYTES = 3, /* with the two of a line end that the file leaves out */
    COLUMN_KEY_BYTES = 7,
    NUMBER_COLUMNS = 8,
};

struct cursor {
    char *at, *end;
};

static bool take(struct cursor *cursor, char byte)
{
    const bool is_there = cursor->at < cursor->end && *cursor->at == byte;
    cursor->at += is_there;
    return is_there;
}

static bool take_comma(struct cursor *cursor)
{
    const bool is_there = take(cursor, ',');
    take(cursor, ' ');
    return is_there;
}

static bool take_number(struct cursor *cursor, uint64_t *number)
{
    const char *start = cursor->at;
    while (cursor->at < cursor->end && isdigit((unsigned char)*cursor->at))
        cursor->at++;
    return span_to_number(span_between(start, cursor->at), number) && *number <= UINT32_MAX &&
           take_comma(cursor);
}

/* Removes the doubling of quotes in place. */
static bool take_text(struct cursor *cursor, uint64_t length, struct span *text)
{
    const bool is_quoted = take(cursor, '"');
    char *out = cursor->at;
    *text = (struct span){out, (uint32_t)length};
    for (; length > 0 && cursor->at < cursor->end; length--) {
        *out = *cursor->at++;
        if (*out++ == '"' && is_quoted && !take(cursor, '"'))
            return false;
    }
    return length == 0 && (!is_quoted || take(cursor, '"'));
}

static bool is_key(struct span key)
{
    for (size_t i = 0; i < key.length; i++) {
        if ((unsigned char)key.bytes[i] <= ' ')
            return false;
    }
    return key.length > 0 && key.length <= CODEC_KEY_MAX;
}

static bool take_item(struct cursor *cursor, struct value_file *values, struct error *error)
{
    uint64_t numbers[NUMBER_COLUMNS];
    for (size_t i = 0; i < NUMBER_COLUMNS; i++) {
        if (!take_number(cursor, &numbers[i]))
            return error_set(error, "column %zu is not a number with a comma after it", i + 1);
    }
    struct span *key = &values->keys[values->count];
    if (!take_text(cursor, numbers[COLUMN_KEY_BYTES], key) || !take_comma(cursor))
        return error_set(error, "the key is not as long as nkey says");
    if (!is_key(*key))
        return error_set(error,
                         "a key must have 1 to 250 bytes, and no space or control character");
    const bool is_whole =
        numbers[COLUMN_VALUE_BYTES] >= 2 &&
        take_text(cursor, numbers[COLUMN_VALUE_BYTES] - 2, &values->lines[values->count]);
    take(cursor, '\r');
    if (!is_whole || !(take(cursor, '\n') || cursor->at == cursor->end))
        return error_set(error, "the data is not 2 bytes shorter than nbytes");
    values->expiries[values->count++] = (uint32_t)numbers[COLUMN_EXPIRY];
    return true;
}

/* Orders pointers into `keys` by key, and those of one key from the last to the first. */
static int compare_keys(const void *one, const void *other)
{
    const struct span *a = *(const struct span *const *)one,
                      *b = *(const struct span *const *)other;
    if (a->length != b->length)
        return a->length < b->length ? -1 : 1;
    const int order = memcmp(a->bytes, b->bytes, a->length);
    return order != 0 ? order : (a < b) - (a > b);
}

static void unify_repeated_keys(struct value_file *values)
{
    const struct span **sorted = allocate(values->count, sizeof(const struct span *));
    for (size_t i = 0; i < values->count; i++)
        sorted[i] = &values->keys[i];
    qsort(sorted, values->count, sizeof(const struct span *), compare_keys);
    for (size_t i = 1; i < values->count; i++) {
        if (span_equals(*sorted[i], *sorted[i - 1]))
            values->lines[sorted[i] - values->keys] = values->lines[sorted[i - 1] - values->keys];
    }
    free(sorted);
}

bool import_read(struct value_file *values, const char *path, struct error *error)
{
    if (!value_file_read_bytes(&values->bytes, path, error))
        return false;
    struct span rest = buffer_span(&values->bytes);
    char *header_end = memchr(rest.bytes, '\n', rest.length);
    if (!header_end || !span_skip(&rest, SPAN("dumpflags,")))
        return error_set(error,
                         "%s does not start with the line 'dumpflags, time, exptime, nbytes, "
                         "nsuffix, it_flags, clsid, nkey, key, data'",
                         path);
    size_t lines = 0;
    for (size_t i = 0; i < rest.length; i++)
        lines += rest.bytes[i] == '\n';
    values->lines = allocate(lines, sizeof *values->lines);
    values->keys = allocate(lines, sizeof *values->keys);
    values->expiries = allocate(lines, sizeof *values->expiries);

    struct cursor cursor = {header_end + 1, values->bytes.bytes + values->bytes.end};
    while (cursor.at < cursor.end) {
        if (!take(&cursor, '\r') && !take(&cursor, '\n') && !take_item(&cursor, values, error))
            return error_prefix(error, "%s: item %zu", path, values->count + 1);
    }
    if (values->count == 0)
        return error_set(error, "%s has no items", path);
    unify_repeated_keys(values);
    return true;
}
