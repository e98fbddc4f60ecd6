/* Changes to a scenario's file that are given on the command line. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "base/error.h"
#include "patches/scenario/scenario.h"

/* The place is KIND.NAME.KEY for one section, KIND.KEY for all of a kind, or KEY for all that have
 * that key already. A [server], [run] or [replication] that is missing is added. */
struct override {
    const char *place;
    const char *value;
};

/* Like scenario_read, with the changes made in order. The file stays as it is. */
bool override_read(struct scenario *scenario, const struct ini *file,
                   const struct override *overrides, size_t count, struct error *error);
