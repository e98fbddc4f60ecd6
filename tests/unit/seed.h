/* The one seed of the unit tests. MCDOS_SEED tries another. */
#pragma once

#include <stdint.h>
#include <stdlib.h>

static inline uint64_t test_seed(void)
{
    const char *chosen = getenv("MCDOS_SEED");
    return chosen != NULL ? strtoull(chosen, NULL, 10) : 1;
}
