/* Reads a config or a scenario that a person wrote. A program may load the parsed file many times,
 * so warnings are logged here, once. */
#pragma once

#include "base/parse/ini.h"

/* As ini_read. It also warns of each keyspace and catalog whose name looks like an earlier one's
 * but differs, since such a typo silently stops their sharing. */
bool user_file_read(struct ini *file, const char *path, struct error *error);
