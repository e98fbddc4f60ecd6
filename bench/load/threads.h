/* Runs a load: starts a thread for each driver, waits for them, and sums their counts. */
#pragma once

#include "bench/load/counts.h"
#include "bench/load/options.h"

/* Every connection is made before the clock starts. After a failure, `counts` is invalid. */
bool load_threads_run(const struct load_options *options, struct load_counts *counts,
                      struct error *error);
