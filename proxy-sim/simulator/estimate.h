/*
 * A miss ratio with its confidence interval, by the method of batch means. Neighbouring requests
 * are correlated, so the run is cut into long periods, which are nearly independent, and the
 * variance is taken between them.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum {
    PERIODS = 20,
};

struct periods {
    uint64_t requests[PERIODS], misses[PERIODS];
};

struct estimate {
    double value;
    double margin; /* to either side, at 95% confidence; NaN if a run is too short to tell */
};

struct estimate estimate_of(const struct periods *periods);
/* Whether the start of the run missed more than the rest, by more than chance explains. */
bool estimate_is_falling(const struct periods *periods);
