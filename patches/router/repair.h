/* Refills, in the background, the replicas that have returned or joined. */
#pragma once

#include "patches/router/worker.h"

/* NULL if out of memory. */
struct repair *repair_create(void);
/* Takes NULL too. */
void repair_destroy(struct repair *repair);

/* Does a short stretch of work, and returns the nanoseconds until the next. Always for the same
 * worker. */
uint64_t repair_step(struct repair *repair, struct router_ctx *ctx);
