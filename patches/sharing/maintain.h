/* The cache's background work, in slices so short that no request waits long for one. */
#pragma once

#include "patches/sharing/cache_state.h"

/* The backend's `maintain`. */
uint64_t cache_maintain(struct backend_ctx *base);
/* Frees the dictionaries that are no longer used, and charges for the others. It is part of the
 * above, and due after a reload too. store_enforce_limits must follow. */
void cache_maintain_dictionaries(struct cache_ctx *ctx);
