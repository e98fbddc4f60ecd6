/* The `copies` setting. */
#pragma once

#include "base/error.h"
#include "patches/replication/placement.h"

/* Parses a number, "all", or the chances of 1, 2, ... copies. None may exceed `replica_count`. */
bool copies_parse(const char *text, unsigned replica_count, struct copies *copies,
                  struct error *error);
double copies_mean(const struct copies *copies);
