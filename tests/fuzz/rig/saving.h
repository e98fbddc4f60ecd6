/* A file must mean the same whichever editor saved it. */
#pragma once

#include "tests/fuzz/rig/target.h"

/* Reads the file, and appends to `meaning` what it found there: nothing if it is refused. */
typedef void file_reader(const char *path, struct buffer *meaning);

/* Reads the expanded input as a file. One in plain ASCII is read again as Windows would save it. */
void read_as_saved(struct span input, file_reader *read);
