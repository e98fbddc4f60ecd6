/* A config or a scenario that a person wrote. A program may load one many times, so what deserves a
 * warning is pointed out here, as the file is read. */
#pragma once

#include "base/ini.h"

/* As ini_read. It also logs each keyspace and catalog whose name only looks like an earlier one's,
 * since such a slip quietly ends their sharing. */
bool user_file_read(struct ini *file, const char *path, struct error *error);
