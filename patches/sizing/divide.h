/* Divides memory among tenants so that their misses add up to the least. */
#pragma once

#include <stddef.h>
#include <stdint.h>

struct curve_point {
    double budget;
    double misses; /* in any unit that all tenants have in common, such as cost per second */
};

/* One tenant's part in a division. */
struct portion {
    /* By rising budget. The curve is straight between them, and level beyond its ends. */
    const struct curve_point *points;
    size_t point_count;
    uint64_t min;
    uint64_t max;
    uint64_t present;
    uint64_t budget; /* the result */

    /* For divide.c: the budget that would save the most misses for each byte added. */
    uint64_t next;
    double saving;
};

/* Sets each `budget`, and returns the part of `total` that would save nobody a miss. The minimums
 * must fit in `total`. A byte beyond a tenant's `present` budget must save more than a byte within
 * another's by the factor 1 + `hysteresis`, so that chance differences move nothing. */
uint64_t divide_memory(struct portion *portions, size_t count, uint64_t total, double hysteresis);
/* Sets each `budget` to `present`, changed as little as the bounds allow to add up to `total`. */
void divide_fit(struct portion *portions, size_t count, uint64_t total);
/* Moves each `budget` the same share of the way to its `next`, by at most `amount` in all, and
 * returns what is left of that. Either all rise or all fall. */
uint64_t divide_move(struct portion *portions, size_t count, uint64_t amount);
/* 0 with no points. */
double divide_misses_at(const struct portion *portion, uint64_t budget);
