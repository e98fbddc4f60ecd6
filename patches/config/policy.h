/* Each tenant's policy and grace, from its section, its pool and the flags. */
#pragma once

#include "patches/config/config.h"

/* A field's parser, for a double. */
bool policy_parse_grace(const char *text, void *percent, struct error *error);
/* Fills in what the tenants have not named. Refuses a grace beside another policy than adaptive,
 * and tenants of a pool that disagree. */
bool policy_resolve(struct config *config, const struct options *flags, struct error *error);
