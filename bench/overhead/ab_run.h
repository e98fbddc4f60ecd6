/* Plays the same requests against mcdos and the real memcached. They take short turns, so that
 * whatever else the machine does falls on both alike. */
#pragma once

#include "bench/run/measurement.h"
#include "patches/scenario/scenario.h"
#include "proxy-sim/simulator/ripples.h"

enum ab_side {
    AB_MCDOS,
    AB_MEMCACHED,
    AB_SIDES,
};

extern const char *const ab_side_names[AB_SIDES];

struct ab_run {
    const struct scenario *scenario; /* it must have metrics */
    const struct ini *file;
    char *memcached; /* the program */
    uint64_t timeout_ns;

    /* The results. */
    struct measurement *measured[AB_SIDES];
    struct ripples ripples;
};

/* Starts and stops both servers. The caller owes ab_run_free, after a failure too. */
bool ab_run_execute(struct ab_run *ab, struct error *error);
void ab_run_free(struct ab_run *ab);
