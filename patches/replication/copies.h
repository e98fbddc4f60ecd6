/* The `copies` setting. */
#pragma once

#include "base/error.h"
#include "patches/replication/placement.h"

/* Reads a number, "all", or the chances of 1, 2, ... copies, for so many replicas. */
bool copies_parse(const char *text, unsigned replica_count, struct copies *copies,
                  struct error *error);
double copies_mean(const struct copies *copies);
