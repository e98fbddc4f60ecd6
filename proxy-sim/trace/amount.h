/* A capacity or a budget, in the unit of a charge. */
#pragma once

#include <inttypes.h>
#include <stdio.h>

#include "base/units.h"
#include "patches/config/config.h"

/* Formats it for people: bytes are rounded to a unit, and counts are exact. */
static inline struct units_text amount_text(uint64_t amount, enum charge_unit charge)
{
    struct units_text text = units_size(amount);
    if (charge == CHARGE_COUNT)
        snprintf(text.text, sizeof text.text, "%" PRIu64, amount);
    return text;
}
