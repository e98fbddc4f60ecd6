/* What an item costs the list that holds it. */
#pragma once

#include <stdint.h>

/* Charges are in this fraction of the unit. Every number up to 16 divides it, so those shares are
 * exact, and a terabyte of them still fits in 63 bits. */
#define CHARGE_SCALE INT64_C(2882880)

/* What an item's length is. */
enum charge_unit {
    CHARGE_FOOTPRINT,
    CHARGE_VALUE,
    CHARGE_COUNT,
};

/* What an item with one holder costs, in whole units. */
static inline uint64_t charge_length(enum charge_unit unit, uint32_t value_length,
                                     uint32_t footprint)
{
    if (unit == CHARGE_FOOTPRINT)
        return footprint;
    return unit == CHARGE_VALUE ? value_length : 1;
}
