/*
 * A miss ratio with its confidence interval, by batch means. One request's fate depends on those
 * just before it, so the spread is taken between long stretches of the run, which nearly do not.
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
/* Whether the run's start missed more than chance explains. */
bool estimate_is_falling(const struct periods *periods);
