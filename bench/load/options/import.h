/* Reads the CSV of memtier_benchmark's --data-import: a header, then for each item eight numbers,
 * its key and its value. The numbers give the lengths of the last two, which may hold any byte. */
#pragma once

#include "bench/load/options/values.h"

/* Of the items with one key, all get the last one's value, so that any read can be checked. The
 * caller owes value_file_free, after a failure too. */
bool import_read(struct value_file *values, const char *path, struct error *error);
