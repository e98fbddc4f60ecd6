/* Values that can be verified without remembering what was stored. A value is a slice of one fixed
 * random pattern, at an offset hashed from its key and length. So another key's value, a truncated
 * one or a corrupt one is detected, while a value from any earlier run passes. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "base/span.h"

/* Returns the end of what it wrote. */
char *payload_write(char *out, struct span key, size_t length);
bool payload_matches(struct span key, struct span value);

/* Copies `value` or, if its bytes are NULL, writes the key's payload of that length. */
static inline char *payload_put(char *out, struct span key, struct span value)
{
    return value.bytes != NULL ? span_put(out, value) : payload_write(out, key, value.length);
}
