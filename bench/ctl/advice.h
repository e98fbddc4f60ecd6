/* Works out from the live curves how a server's memory would best be divided. */
#pragma once

#include <jansson.h>

#include "base/error.h"

/*
 * Takes a snapshot that has every tenant's curve, and gives the object that `advise --json` prints,
 * but for its sentences. NULL if the tenants' minimums do not fit. The caller owes json_decref.
 *
 * Each tenant's "basis" is "curve"; or "idle", if it has no curve and reads nothing; or "none", if
 * it has no curve yet, and then it keeps its budget. "limit" names what its advice ran into:
 * "min_budget", "max_budget", "curve_start" or "curve_end".
 */
json_t *advice_create(const json_t *snapshot, struct error *error);
