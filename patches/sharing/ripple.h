#pragma once

#include "patches/sharing/accounting.h"

/* The evictor's `enforce_limits`: every list within its budget, and the store within its memory.
 */
bool ripple_enforce_limits(struct store_ctx *ctx);
