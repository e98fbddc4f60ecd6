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
};

void comparison_print(const struct comparison *comparison, FILE *out);
json_t *comparison_json(const struct comparison *comparison);
/* Logs whatever makes the figures less than they seem. */
void comparison_warn(const struct comparison *comparison);
