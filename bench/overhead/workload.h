/* Section 7.3 of the sharing paper: nine very different tenants, and objects of 100 kB. */
#pragma once

#include <stdint.h>

enum {
    WORKLOAD_OBJECT_BYTES = 100000
};

/* The text of its scenario, which the caller frees. A `scale` of 1 is the paper's 3 GB, million
 * objects and three million requests; a smaller one shrinks all three. */
char *workload_scenario_text(double scale, uint64_t seed);
