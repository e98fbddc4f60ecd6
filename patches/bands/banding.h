/* The ranges of value sizes that have lists and shares of their own. The same for every tenant. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "patches/config/config.h"

enum {
    BANDING_MAX = 16,
    /* A band's share of a budget is in this many parts. */
    FRACTION_WHOLE = 1 << 30,
};

struct banding {
    unsigned count; /* 1 with slabs = pooled */
    bool is_auto;
    uint32_t uppers[BANDING_MAX];    /* inclusive */
    uint32_t fractions[BANDING_MAX]; /* with auto, those to start from */
};

struct banding banding_of(const struct config *config);

static inline unsigned banding_find(const struct banding *banding, uint32_t value_length)
{
    unsigned band = 0;
    while (value_length > banding->uppers[band])
        band++;
    return band;
}
