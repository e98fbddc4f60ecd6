/* Runs a load on all of its threads. */
#pragma once

#include "bench/load/counts.h"
#include "bench/load/options.h"

/* Every connection is made before the clock starts. After a failure the tally means nothing. */
bool threads_run(const struct load_options *options, struct load_counts *counts,
                 struct error *error);
