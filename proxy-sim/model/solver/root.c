#include "proxy-sim/model/solver/root.h"

#include <math.h>
#include <stdbool.h>

enum {
    NARROWINGS_MAX = 200,
};

static const double FIRST_STRIDE = 0.125;

struct point {
    double x, y;
};

static struct point point_at(const struct root_search *search, double x)
{
    x = fmin(fmax(x, search->low), search->high);
    return (struct point){x, search->function(x, search->context)};
}

static bool is_root(const struct root_search *search, struct point point)
{
    return fabs(point.y) <= search->tolerance;
}

static bool same_side(struct point a, struct point b)
{
    return (a.y < 0) == (b.y < 0);
}

/* False position, in the Illinois form: an end that stays put counts for half as much each time. */
static double narrow(const struct root_search *search, struct point older, struct point newer)
{
    for (int i = 0; i < NARROWINGS_MAX && !is_root(search, newer); i++) {
        struct point next =
            point_at(search, newer.x - newer.y * (newer.x - older.x) / (newer.y - older.y));
        if (same_side(next, newer))
            older.y /= 2;
        else
            older = newer;
        newer = next;
    }
    return newer.x;
}

double root_find(const struct root_search *search, double guess)
{
    struct point from = point_at(search, guess);
    double end = from.y < 0 ? search->high : search->low;
    double stride = copysign(FIRST_STRIDE, -from.y);
    while (!is_root(search, from) && from.x != end) {
        struct point to = point_at(search, from.x + stride);
        if (!same_side(from, to))
            return narrow(search, from, to);
        from = to;
        stride *= 4;
    }
    return from.x;
}
