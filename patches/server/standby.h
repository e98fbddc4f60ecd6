/*
 * A thread that runs while the main one loads or saves the state file. It answers on the metrics
 * listener, and asks the service manager for more time for as long as the work goes on.
 */
#pragma once

#include "patches/metrics/endpoint.h"

struct standby;

/* `activity` is a constant such as "loading", and `metrics` may be NULL. The main thread's event
 * loop must not run until standby_end. A failure is logged and gives NULL: the work matters more.
 */
struct standby *standby_begin(struct metrics_endpoint *metrics, const char *activity);
/* Takes NULL too. */
void standby_end(struct standby *standby);
