/* A file of flags such as /etc/memcached.conf, read as Debian's start script reads it. */
#pragma once

#include <stdbool.h>
#include <wordexp.h>

#include "base/error.h"
#include "memcached/options/options.h"

/* Leaves `*words` empty if the file is anything else, or cannot be read. Otherwise they are a
 * command line, with a program's name first. The caller owes wordfree, after a failure too. */
bool flags_file_read(const char *path, wordexp_t *words, struct options *notices,
                     struct error *error);
