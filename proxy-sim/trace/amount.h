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

/* Formats it for a config: exactly, in the largest unit that divides it. `byte_unit` is the suffix
 * for plain bytes, or NULL for a count. */
static inline struct units_text amount_exact_text(uint64_t amount, const char *byte_unit)
{
    static const char *const units[] = {"K", "M", "G", "T", NULL};
    const char *unit = byte_unit ? byte_unit : "";
    for (const char *const *next = units; byte_unit && *next && amount % KIB == 0; next++) {
        amount /= KIB;
        unit = *next;
    }
    struct units_text text;
    snprintf(text.text, sizeof text.text, "%" PRIu64 "%s", amount, unit);
    return text;
}
