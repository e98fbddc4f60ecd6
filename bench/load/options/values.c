#include "bench/load/options/values.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/units.h"
#include "bench/allocate.h"

#define FILE_MAX_BYTES GIB

bool value_file_read_bytes(struct buffer *bytes, const char *path, struct error *error)
{
    FILE *file = fopen(path, "rbe");
    if (file == NULL)
        return error_set(error, "cannot open %s: %s", path, strerror(errno));
    while (!feof(file) && !ferror(file) && buffer_length(bytes) <= FILE_MAX_BYTES) {
        char *end = buffer_must_reserve(bytes, MIB);
        buffer_commit(bytes, end + fread(end, 1, MIB, file));
    }
    const int failure = ferror(file) ? errno : 0;
    fclose(file);
    if (failure != 0)
        return error_set(error, "cannot read %s: %s", path, strerror(failure));
    if (buffer_length(bytes) > FILE_MAX_BYTES)
        return error_set(error, "%s is longer than %s", path, units_size(FILE_MAX_BYTES).text);
    return buffer_length(bytes) > 0 ||
           error_set(error, "%s is empty; it needs a value on each line", path);
}

static struct span take_line(struct span *rest)
{
    const char *feed = memchr(rest->bytes, '\n', rest->length);
    const struct span line = feed != NULL ? span_between(rest->bytes, feed) : *rest;
    *rest = span_between(line.bytes + line.length + (feed != NULL), rest->bytes + rest->length);
    return line;
}

bool value_file_read(struct value_file *values, const char *path, struct error *error)
{
    if (!value_file_read_bytes(&values->bytes, path, error))
        return false;
    for (struct span rest = buffer_span(&values->bytes); rest.length > 0; take_line(&rest))
        values->count++;
    values->lines = allocate(values->count, sizeof *values->lines);
    struct span rest = buffer_span(&values->bytes);
    for (size_t i = 0; i < values->count; i++)
        values->lines[i] = take_line(&rest);
    return true;
}

void value_file_free(struct value_file *values)
{
    buffer_reset(&values->bytes, 0);
    free(values->lines);
    free(values->keys);
    free(values->expiries);
}
