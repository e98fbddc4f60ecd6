/* Values that can be checked with no record of what was stored. A value is a stretch of one fixed
 * random pattern, from a place that its key and length decide. So another key's value, a cut one or
 * a damaged one shows, while whatever any earlier run stored passes. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "base/span.h"

/* Returns the end of what it wrote. */
char *payload_write(char *out, struct span key, size_t length);
bool payload_matches(struct span key, struct span value);
