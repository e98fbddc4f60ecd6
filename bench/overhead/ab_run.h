/* An A/B run: sends the same requests to mcdos and to the real memcached. It alternates between
 * them in short batches, so that other activity on the machine affects both alike. */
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
    const struct scenario *scenario; /* must enable the metrics endpoint */
    const struct ini *file;
    char *memcached; /* the program */
    uint64_t timeout_ns;

    /* The results. */
    struct measurement *measured[AB_SIDES];
    struct ripples ripples;
    char memcached_version[32];
};

/* Starts and stops both servers. The caller must call ab_run_free, even after a failure. */
bool ab_run_execute(struct ab_run *ab, struct error *error);
void ab_run_free(struct ab_run *ab);
