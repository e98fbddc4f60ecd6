/* Recounts a cache from its items, and compares that with its own counts. */
#pragma once

#include "patches/sharing/cache_state.h"

enum audit_moment {
    AUDIT_PAUSED, /* no worker is in the cache, but connections may hold pages */
    AUDIT_AT_REST,
};

/* The message starts with what is wrong: "index", "lists", "charges" or "pages". */
bool audit_cache(const struct cache *cache, enum audit_moment moment, struct error *error);
