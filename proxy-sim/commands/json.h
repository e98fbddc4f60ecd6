/* Builds the commands' JSON. A NULL value means out of memory, and each function passes it on, so
 * that a caller checks only once. */
#pragma once

#include <jansson.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

#include "base/error.h"
#include "proxy-sim/workload/ranks.h"

/* Add a member, or append an element. Both take ownership of their two values, and return the
 * container, or NULL if either value is NULL or memory runs out. */
json_t *json_with(json_t *object, const char *key, json_t *value);
json_t *json_followed_by(json_t *array, json_t *value);

/* A number that is not finite, and a NULL text, become JSON's null. */
json_t *json_of_real(double real);
json_t *json_of_text(const char *text);
json_t *json_of_count(uint64_t count);
/* An object with one of the values for each rank. */
json_t *json_of_ranks(const struct ranks *ranks, const double *values);
json_t *json_of_rank_counts(const struct ranks *ranks, const uint64_t *counts);

/* A result's "origin": what made it. It has no date, so that a run can be repeated exactly. */
json_t *json_of_origin(void);

/* Adds the origin, and prints. False if `root` is NULL, memory runs out or the write fails. */
bool json_print(json_t *root, FILE *out, struct error *error);
