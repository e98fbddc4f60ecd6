/* Each tenant's group for equal values, from its section and the flags. */
#pragma once

#include "patches/config/config.h"

/* Turns `yes` and -o dedup into a group of the tenant's own, and `no` into none. */
bool dedup_resolve(struct config *config, const struct options *flags, struct error *error);
/* As a file would give it. The tenant must be in a group. */
const char *dedup_setting_of(const struct tenant *tenant);
