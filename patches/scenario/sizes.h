/* The sizes of a catalog's values. An object's size follows from its rank and never changes. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "base/error.h"

enum size_law {
    SIZE_FIXED,
    SIZE_UNIFORM,
    SIZE_LOG_UNIFORM,
    SIZE_PARETO, /* generalized, with `least` as its location, cut off at `most` */
};

/* Which ranks get the large values. */
enum size_order {
    SIZE_ORDER_RANDOM,
    SIZE_ORDER_RISING,
    SIZE_ORDER_FALLING,
};

struct sizes {
    enum size_law law;
    enum size_order order;
    uint32_t least, most; /* bytes */
    double scale, shape;  /* Pareto's */
};

/* Reads the value of `size`. Leaves the order as it is. */
bool sizes_parse(const char *text, struct sizes *sizes, struct error *error);
bool sizes_equal(const struct sizes *a, const struct sizes *b);
/* The size that a `fraction` of all values, in (0, 1), do not exceed. */
uint32_t sizes_quantile(const struct sizes *sizes, double fraction);
