/* The result of `mcdos-sim trace`, as text and as JSON. */
#pragma once

#include "proxy-sim/commands/json.h"
#include "proxy-sim/trace/trace_run.h"

void trace_report_print(const struct trace_run *run, FILE *out);
/* NULL if out of memory. */
json_t *trace_report_json(const struct trace_run *run);
