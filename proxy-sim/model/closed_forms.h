/* Applies the pooling paper's closed forms (formulas/pooling.h) to a scenario's flows. */
#pragma once

#include <stdbool.h>

#include "proxy-sim/model/objects/layout.h"

/* Why they do not apply, or NULL. Call the functions below only if it is NULL. */
const char *closed_forms_objection(const struct scenario *scenario);

/* Writes each flow's miss ratio, for a pooled or a partitioned layout; NaN for a flow that is never
 * measured. False if out of memory. */
bool closed_forms_miss_ratios(const struct layout *layout, double *miss_ratios);

/* From the flows' miss ratios in a partitioned layout, writes each tenant's part of the best split
 * (37). They are NaN if the exponents differ. */
void closed_forms_best_split(const struct layout *layout, const double *miss_ratios, double *parts);
