/* The result of `mcdos-sim plan`, as text and as JSON. */
#pragma once

#include "proxy-sim/commands/json.h"
#include "proxy-sim/plan/plan.h"

void plan_report_print(const struct plan *plan, const char *config, FILE *out);
/* NULL if out of memory. */
json_t *plan_report_json(const struct plan *plan, const char *config);
