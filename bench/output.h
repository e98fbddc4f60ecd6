/* Results that could not be written are a failure, not a shorter result. */
#pragma once

#include <jansson.h>
#include <stdio.h>

#include "base/error.h"

/* `name` says what `out` is, for the error. */
bool output_flush(FILE *out, const char *name, struct error *error);
/* Writes the object, flushes, and drops the caller's reference to it. */
bool output_json(json_t *object, FILE *out, const char *name, struct error *error);
