/*
 * Memory goes step by step to the tenant for which it saves the most misses per byte. A step may be
 * of any length that still fits. So it follows the curve's convex hull, and crosses the level part
 * before a cliff, as where a loop is a little longer than the budget.
 */
#include "patches/sizing/divide.h"

#include <math.h>
#include <stdbool.h>

/* Steps whose savings are this close are taken in one pass, so many tenants need few passes. */
#define TIE_RATIO 0.99

static uint64_t distance(uint64_t one, uint64_t other)
{
    return one > other ? one - other : other - one;
}

double divide_misses_at(const struct portion *portion, uint64_t budget)
{
    if (portion->point_count == 0)
        return 0;
    const struct curve_point *point = portion->points;
    while (point->budget < (double)budget && point + 1 < portion->points + portion->point_count)
        point++;
    if (point == portion->points || point->budget <= (double)budget)
        return point->misses;
    const double share = (point->budget - (double)budget) / (point->budget - point[-1].budget);
    return point->misses + share * (point[-1].misses - point->misses);
}

static void consider_step(struct portion *portion, uint64_t budget, double saved, double hysteresis)
{
    if (budget <= portion->budget)
        return;
    const double beyond = (double)budget - fmax((double)portion->present, (double)portion->budget);
    const double saving =
        saved / ((double)(budget - portion->budget) + hysteresis * fmax(beyond, 0));
    if (saving > portion->saving) {
        portion->saving = saving;
        portion->next = budget;
    }
}

static void choose_step(struct portion *portion, uint64_t left, double hysteresis)
{
    const uint64_t most =
        left < portion->max - portion->budget ? portion->budget + left : portion->max;
    const double misses = divide_misses_at(portion, portion->budget);
    portion->saving = 0;
    portion->next = portion->budget;
    for (size_t i = 0; i < portion->point_count && portion->points[i].budget < (double)most; i++)
        consider_step(portion, (uint64_t)ceil(portion->points[i].budget),
                      misses - portion->points[i].misses, hysteresis);
    if (portion->present < most)
        consider_step(portion, portion->present,
                      misses - divide_misses_at(portion, portion->present), hysteresis);
    consider_step(portion, most, misses - divide_misses_at(portion, most), hysteresis);
}

uint64_t divide_memory(struct portion *portions, size_t count, uint64_t total, double hysteresis)
{
    struct portion *const end = portions + count;
    uint64_t left = total;
    for (struct portion *portion = portions; portion < end; portion++) {
        portion->budget = portion->min;
        left -= portion->min;
    }
    for (struct portion *portion = portions; portion < end; portion++)
        choose_step(portion, left, hysteresis);
    while (left > 0) {
        double best = 0;
        for (const struct portion *portion = portions; portion < end; portion++)
            best = fmax(best, portion->saving);
        if (best == 0)
            break;
        for (struct portion *portion = portions; portion < end; portion++) {
            if (portion->saving < best * TIE_RATIO)
                continue;
            if (portion->next - portion->budget <= left) {
                left -= portion->next - portion->budget;
                portion->budget = portion->next;
            }
            choose_step(portion, left, hysteresis);
        }
    }
    return left;
}

uint64_t divide_move(struct portion *portions, size_t count, uint64_t amount)
{
    uint64_t wanted = 0;
    for (size_t i = 0; i < count; i++)
        wanted += distance(portions[i].budget, portions[i].next);
    /* Each share is of what remains, so that rounding loses nothing. */
    for (struct portion *portion = portions; wanted > 0; portion++) {
        const uint64_t gap = distance(portion->budget, portion->next);
        const uint64_t share =
            amount < wanted ? (uint64_t)((__uint128_t)gap * amount / wanted) : gap;
        portion->budget += portion->next > portion->budget ? share : -share;
        amount -= share;
        wanted -= gap;
    }
    return amount;
}

void divide_fit(struct portion *portions, size_t count, uint64_t total)
{
    uint64_t sum = 0;
    for (struct portion *portion = portions; portion < portions + count; portion++) {
        portion->budget = portion->present > portion->min ? portion->present : portion->min;
        portion->budget = portion->budget < portion->max ? portion->budget : portion->max;
        sum += portion->budget;
    }
    const bool is_over = sum > total;
    for (struct portion *portion = portions; portion < portions + count; portion++)
        portion->next = is_over ? portion->min : portion->max < total ? portion->max : total;
    divide_move(portions, count, distance(sum, total));
}
