/* One thread of a load: an event loop that keeps its connections' pipelines full, or on schedule.
 *
 * At a fixed rate each request has a due time that no slow reply can put off, and its latency
 * counts from then. Counting from when it was sent would hide a stall behind the few requests that
 * were under way during it. */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

#include "bench/load/counts.h"
#include "bench/load/generator.h"

struct driver;

/* Connects the `index`th thread's connections; NULL on failure. Any driver that fails raises
 * `failed`, and the others then stop. */
struct driver *driver_create(const struct load_options *options, const struct sampler *zipf,
                             uint64_t index, atomic_bool *failed, struct error *error);
void driver_destroy(struct driver *driver);

/* Returns when the load is over. The caller gives it a thread. */
void driver_run(struct driver *driver, uint64_t start_ns);
/* From 0 to 1. Safe from any thread. */
double driver_progress(const struct driver *driver);
/* After driver_run: adds its tally to `sum`, or says why it failed. */
bool driver_collect(const struct driver *driver, struct load_counts *sum, struct error *error);
