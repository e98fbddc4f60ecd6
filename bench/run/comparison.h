/* A replay's figures beside the model's, for people and for programs. */
#pragma once

#include <jansson.h>
#include <stdio.h>

#include "bench/run/measurement.h"
#include "proxy-sim/model/prediction.h"

struct comparison {
    const struct scenario *scenario;
    const struct measurement *measured;
    const struct prediction *predicted;
    const char *trace; /* its path, or NULL if the flows were played */
};

/* For a trace, of which there is no model. The caller owes prediction_free. */
void comparison_predict_nothing(struct prediction *prediction, size_t flow_count);

/* NaN where they do not apply. The floor is the part of the reads that reached no replica. */
double comparison_evictions_per_set(const struct comparison *comparison);
double comparison_floor(const struct comparison *comparison);

void comparison_print(const struct comparison *comparison, FILE *out);
json_t *comparison_json(const struct comparison *comparison);
/* Logs whatever makes the figures less than they seem. */
void comparison_warn(const struct comparison *comparison);
