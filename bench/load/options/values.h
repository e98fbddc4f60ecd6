/* Values from a file: for --values its lines, as bytes and without their line feeds. */
#pragma once

#include "base/buffer.h"
#include "base/error.h"

/* A zeroed one has no lines. */
struct value_file {
    struct buffer bytes;
    struct span *lines;
    size_t count;
    struct span *keys;  /* for each line, but only from --data-import */
    uint32_t *expiries; /* likewise */
};

/* The caller owes value_file_free, after a failure too. */
bool value_file_read(struct value_file *values, const char *path, struct error *error);
/* Reads only `bytes`, for a caller that splits them itself. */
bool value_file_read_bytes(struct buffer *bytes, const char *path, struct error *error);
void value_file_free(struct value_file *values);

static inline struct span value_file_line(const struct value_file *values, uint64_t key)
{
    return values->lines[key % values->count];
}
