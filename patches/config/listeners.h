/* Who listens where. Private to this folder. */
#pragma once

#include "patches/config/config.h"

/* Gives the addresses of -l and -p, or of -s, to each tenant that has none of its own, decides
 * which use TLS, and gathers the tenants of each in `listeners`. */
bool listeners_resolve(struct config *config, struct error *error);
