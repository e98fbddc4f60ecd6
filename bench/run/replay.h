/* Plays a scenario's requests against live servers: a get, and a set if it misses. */
#pragma once

#include "bench/run/measurement.h"
#include "proxy-sim/workload/scenario.h"

/* `addresses` has one for each tenant. The measurement starts zeroed, with room for the flows;
 * after a failure it means nothing. */
bool replay_run(const struct scenario *scenario, const struct address *addresses,
                uint64_t timeout_ns, struct measurement *measurement, struct error *error);
