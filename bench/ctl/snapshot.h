/*
 * A server's statistics at one moment, as a JSON object. Its "server" has a few general ones. Its
 * "tenants" and "replicas" have an object for each name, with the fields of `stats tenant` and
 * `stats replicas`. A server that has no `stats tenant`, such as memcached, appears as one tenant.
 */
#pragma once

#include "bench/ctl/remote.h"

/* NULL on failure. The caller owes json_decref. */
json_t *snapshot_take(struct remote *remote, struct error *error);
/* Adds the rates and hit ratios of the `seconds` since an earlier snapshot. */
void snapshot_add_rates(json_t *snapshot, const json_t *earlier, double seconds);

/* These ask for more about one tenant, unless it is there already. The arrays may be empty. */

/* Adds "curve", with objects of "budget" and "miss_ratio". */
bool snapshot_add_curve(struct remote *remote, const json_t *snapshot, json_t *tenant,
                        struct error *error);
/* Adds "hot_keys", with "key" and "rate", and "large_keys", with "key" and "bytes". */
bool snapshot_add_keys(struct remote *remote, const json_t *snapshot, json_t *tenant,
                       struct error *error);

/* Turns the statistics GROUP:FIELD into an object for each GROUP, with that as its "name". The
 * caller owes json_decref. */
json_t *group_by_prefix(json_t *stats);
/* NAN if the object has no such number. */
double number_in(const json_t *object, const char *name);
/* "" if it has no such text. */
const char *text_in(const json_t *object, const char *name);
/* Whether one of the server's general statistics is this text. */
bool snapshot_has(const json_t *snapshot, const char *name, const char *text);
