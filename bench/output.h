/* Writes results, and reports a failed write so that truncated output is never taken for whole. */
#pragma once

#include <jansson.h>
#include <stdio.h>

#include "base/error.h"

/* `name` stands for `out` in the error message. */
bool output_flush(FILE *out, const char *name, struct error *error);
/* NULL on failure. The caller owes output_close. */
FILE *output_open(const char *path, struct error *error);
bool output_close(FILE *out, const char *name, struct error *error);
/* Writes the object, flushes, and drops the caller's reference to it. A benchmark's result,
 * which is an object with a "command", first gains its "origin". */
bool output_json(json_t *object, FILE *out, const char *name, struct error *error);
/* The same, to a new file. */
bool output_json_file(json_t *object, const char *path, struct error *error);
