/* Runs a load on all of its threads. */
#pragma once

#include "bench/load/plan.h"
#include "bench/load/tally.h"

/* Every connection is made before the clock starts. After a failure the tally means nothing. */
bool crew_run(const struct load_plan *plan, struct tally *tally, struct error *error);
