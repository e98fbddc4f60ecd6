/* Runs a load: starts a thread for each driver, waits for them, and sums their counts. */
#pragma once

#include "bench/load/generator.h"
#include "bench/load/result.h"

/* Connects before the clock starts. `result` starts zeroed, and the caller owes load_result_free,
 * after a failure too. The plan's `zipf` is filled in here. */
bool load_threads_run(struct load_plan plan, struct load_result *result, struct error *error);
