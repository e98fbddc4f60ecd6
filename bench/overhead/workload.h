/* The workload of the sharing paper's section 7.3: nine unlike tenants, and 100 kB objects. */
#pragma once

#include <stdint.h>

enum {
    WORKLOAD_OBJECT_BYTES = 100000
};

/* Returns a scenario file, which the caller frees. A `scale` of 1 is the paper's 3 GB, million
 * objects and three million requests; a smaller one shrinks all three. */
char *workload_scenario_text(double scale, uint64_t seed);
