/* What `mcdos-sim model` prints. */
#pragma once

#include <stdbool.h>
#include <stdio.h>

#include "proxy-sim/model/prediction.h"
#include "proxy-sim/workload/scenario.h"

struct model_report {
    const struct scenario *scenario;
    const struct prediction_options *options;
    const struct prediction *prediction;
};

void model_report_table(const struct model_report *report, FILE *out);
/* False if out of memory or if the write fails. */
bool model_report_json(const struct model_report *report, FILE *out);
