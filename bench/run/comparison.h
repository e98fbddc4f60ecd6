/* A replay's results beside the model's predictions, as a table or as JSON. */
#pragma once

#include <jansson.h>
#include <stdio.h>

#include "bench/run/measurement.h"
#include "proxy-sim/model/prediction.h"

struct comparison {
    const struct scenario *scenario;
    const struct measurement *measured;
    const struct prediction *predicted;
    const char *trace; /* its path, or NULL if the flows were replayed */
};

/* An empty prediction, since a trace has no model. The caller must call prediction_free. */
void comparison_predict_nothing(struct prediction *prediction, size_t flow_count);

/* NaN where they do not apply. The floor is the fraction of reads that reached no replica. */
double comparison_evictions_per_set(const struct comparison *comparison);
double comparison_floor(const struct comparison *comparison);

void comparison_print(const struct comparison *comparison, FILE *out);
json_t *comparison_json(const struct comparison *comparison);
/* Warns of anything that makes the measurement or the model unreliable. */
void comparison_warn(const struct comparison *comparison);
