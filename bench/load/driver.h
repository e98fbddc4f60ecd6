/* One thread of a load: an event loop that keeps its connections' pipelines full, or sends at a
 * fixed rate.
 *
 * At a fixed rate each request has a due time, which a slow reply does not postpone, and latency
 * counts from that time. Counting from the send would charge a stall only to the few requests in
 * flight during it (coordinated omission). */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

#include "bench/load/counts.h"
#include "bench/load/generator.h"
#include "bench/load/result.h"

struct driver;

/* Opens the connections of thread `index`; NULL on failure. All drivers share `failed`: one that
 * fails sets it, and the others then stop. It counts into its series of `result`. */
struct driver *driver_create(const struct load_plan *plan, uint64_t index,
                             struct load_result *result, atomic_bool *failed, struct error *error);
void driver_destroy(struct driver *driver);

/* Returns when the load is over. Call it on a thread of its own. */
void driver_run(struct driver *driver, uint64_t start_ns);
/* From 0 to 1. Safe from any thread. */
double driver_progress(const struct driver *driver);
/* After driver_run: adds its counts to `sum`, or says why it failed. */
bool driver_collect(const struct driver *driver, struct load_counts *sum, struct error *error);
