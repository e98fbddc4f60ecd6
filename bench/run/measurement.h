/* What a replay found, after its warm-up. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "base/error.h"
#include "bench/histogram.h"

/* The rest of its requests were misses. */
struct flow_measurement {
    uint64_t requests, list_hits, shared_hits;
};

struct measurement {
    struct flow_measurement *flows; /* in the scenario's order */
    struct histogram gets, sets;
    uint64_t evictions, ripple_evictions;
    uint64_t refused_sets;
    struct error last_refusal;
    double seconds;
    bool lacks_tenants; /* a server was a plain memcached, where every hit counts as a list hit */
};
