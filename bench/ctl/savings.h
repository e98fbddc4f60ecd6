/* What `advise` says of dedup and compression, from the server's `stats savings`. */
#pragma once

#include "bench/ctl/remote.h"

/* Adds "savings" to the advice, with an object for each tenant that the server gave estimates for,
 * and adds to its "sentences". A listener that refuses the command gives none. */
bool savings_add(struct remote *remote, json_t *advice, struct error *error);
