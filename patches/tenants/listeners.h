/* Who listens where. Private to this folder. */
#pragma once

#include "patches/tenants/deployment.h"

/* Gives the addresses of -l and -p to each tenant that has none of its own. */
bool listeners_fill_defaults(struct deployment *deployment, struct error *error);
