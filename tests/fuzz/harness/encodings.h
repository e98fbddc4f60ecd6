/* A file must parse the same in ASCII and in UTF-16. */
#pragma once

#include "tests/fuzz/harness/target.h"

/* Reads the file, and appends what it parsed to `parsed`: nothing if the file is refused. */
typedef void file_reader(const char *path, struct buffer *parsed);

/* Reads the expanded input as a file. One in plain ASCII is read again as Windows would save it. */
void read_in_each_encoding(struct span input, file_reader *read);
