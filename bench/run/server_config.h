/* The file that a server is started with for a run. The caller frees the text. */
#pragma once

#include "patches/scenario/scenario.h"

/* The scenario's file, with free loopback ports for the tenants that have no `listen`. If it asks
 * clients for TLS, a login or a prefix, then all tenants get such ports and nothing is asked. */
char *server_config_for_cache(const struct scenario *scenario, const struct ini *file);
/* Likewise for a router on a free port, with its replicas at `replicas`. */
char *server_config_for_router(const struct ini *file, const struct address *replicas);
/* One list with the replica's budget and policy, which keeps nothing else. */
char *server_config_for_replica(const struct scenario *scenario, const struct replica *replica);

/* Whether a client needs more than an address to be served as its tenant. */
bool server_config_requires_auth(const struct config *config);
