/* The ranks of popularity that hit ratios are wanted for. */
#pragma once

#include <stddef.h>
#include <stdint.h>

enum {
    RANKS_MAX = 32,
};

struct ranks {
    uint64_t ranks[RANKS_MAX];
    size_t count;
};
