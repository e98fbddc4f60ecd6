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
