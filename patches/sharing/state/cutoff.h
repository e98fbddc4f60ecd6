/* Chooses, before any item is loaded, which holders stay on the lists that now have less room. */
#pragma once

#include "patches/sharing/state/loader.h"

/* The higher, the more the holder deserves to stay. */
uint64_t cutoff_rank(const struct loaded_tenant *tenant, const struct saved_holder *holder);

/* Sets the loader's `cutoffs`, by reading the file a few times. They admit slightly too much, and
 * everything if there is no memory for the search, which leaves the rest to evictions. */
void cutoff_find(struct loader *loader);
