/* A capacity or a budget, in the unit of a charge. */
#pragma once

#include <inttypes.h>
#include <stdio.h>

#include "base/units.h"
#include "patches/config/config.h"

/* For people: bytes are rounded, and counts are not. */
static inline struct units_text amount_text(uint64_t amount, enum charge_unit charge)
{
    struct units_text text = units_size(amount);
    if (charge == CHARGE_COUNT)
        snprintf(text.text, sizeof text.text, "%" PRIu64, amount);
    return text;
}
