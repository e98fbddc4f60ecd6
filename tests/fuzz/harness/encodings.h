/* A file must mean the same whichever editor saved it. */
#pragma once

#include "tests/fuzz/harness/target.h"

/* Reads the file, and appends to `parsed` what it found there: nothing if it is refused. */
typedef void file_reader(const char *path, struct buffer *parsed);

/* Reads the expanded input as a file. One in plain ASCII is read again as Windows would save it. */
void read_in_each_encoding(struct span input, file_reader *read);
