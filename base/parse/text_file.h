/* Reads a text file, whatever encoding and line ends an editor gave it. */
#pragma once

#include <stddef.h>

#include "base/error.h"

/* Returns the file as UTF-8 with no byte-order mark, no NUL inside and "\n" for every line's end;
 * the caller frees it. The file may be UTF-8, UTF-16 or Windows-1252. NULL on failure, as for one
 * longer than `max_bytes`. */
char *text_file_read(const char *path, size_t max_bytes, struct error *error);
/* The same for bytes at hand. `path` is only for messages. */
char *text_file_decode(const char *path, const void *bytes, size_t length, struct error *error);
/* The file as it is, for text_file_decode. The caller frees it. */
char *text_file_read_bytes(const char *path, size_t max_bytes, size_t *length, struct error *error);

/* What the characters of an encoding are made of. */
struct text_units {
    size_t width; /* in bytes */
    bool is_big_endian;
};

/* Those of the encoding that text_file_decode finds. */
struct text_units text_file_units(const char *bytes, size_t length);
