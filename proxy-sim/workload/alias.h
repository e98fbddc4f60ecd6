/*
 * Picks among weighted choices in constant time, by Walker's alias method: every choice has a
 * column of equal height, and what it does not fill itself is given to one heavier choice.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "base/random.h"

struct alias_column {
    uint64_t own; /* how much of 2^64 belongs to the column's own choice */
    size_t other;
};

struct alias {
    struct alias_column *columns;
    size_t count;
};

/* Some weight must be above 0. False if out of memory. */
bool alias_init(struct alias *alias, const double *weights, size_t count);
void alias_free(struct alias *alias);

static inline size_t alias_pick(const struct alias *alias, struct random *random)
{
    __uint128_t point = (__uint128_t)random_next(random) * alias->count;
    size_t own = (size_t)(point >> 64);
    struct alias_column column = alias->columns[own];
    return (uint64_t)point < column.own ? own : column.other;
}
