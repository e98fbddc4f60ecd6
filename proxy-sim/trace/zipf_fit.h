/* The Zipf law that is nearest to how often each object was read. */
#pragma once

#include "proxy-sim/workload/object_table.h"

struct zipf_fit {
    double exponent;  /* NaN if there are too few objects */
    double r_squared; /* 1 for a straight line on log-log axes; NaN for a level one */
    size_t ranks;     /* it is fitted to those from 1 to this */
};

/* False if out of memory. */
bool zipf_fit(struct zipf_fit *fit, const struct object_table *table);
