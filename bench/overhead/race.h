/* Plays the same requests against mcdos and the real memcached. They take short turns, so that
 * whatever else the machine does falls on both alike. */
#pragma once

#include "bench/run/measurement.h"
#include "proxy-sim/simulator/ripples.h"
#include "proxy-sim/workload/scenario.h"

enum contender {
    CONTENDER_MCDOS,
    CONTENDER_MEMCACHED,
    CONTENDERS,
};

extern const char *const contender_names[CONTENDERS];

struct race {
    const struct scenario *scenario; /* it must have metrics */
    const struct ini *file;
    char *memcached; /* the program */
    uint64_t timeout_ns;

    /* The results. */
    struct measurement *measured[CONTENDERS];
    struct ripples ripples;
};

/* Starts and stops both servers. The caller owes race_free, after a failure too. */
bool race_run(struct race *race, struct error *error);
void race_free(struct race *race);
