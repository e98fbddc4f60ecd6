/* The cache's background work, in slices so short that no request waits long for one. */
#pragma once

#include "patches/sharing/cache_state.h"

/* The backend's `maintain`. */
uint64_t cache_maintain(struct backend_ctx *base);
