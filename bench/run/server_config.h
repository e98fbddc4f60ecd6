/* The config files for the servers that a run starts. The caller frees the text. */
#pragma once

#include "patches/scenario/scenario.h"

/* The scenario's file, with a free loopback port for each tenant that has no `listen`. A replay
 * cannot use TLS, logins or key prefixes, so if the file needs those they are removed, and every
 * tenant gets such a port. */
char *server_config_for_cache(const struct scenario *scenario, const struct ini *file);
/* Likewise for a router on free ports. `replicas` has each tenant's address on the first replica,
 * then on the second, and so on. */
char *server_config_for_router(const struct ini *file, const struct address *replicas);
/* A cache with the file's tenants, or else one list with the replica's budget and policy. */
char *server_config_for_replica(const struct scenario *scenario, const struct replica *replica);

/* Whether a client needs TLS, a login or a key prefix to be served as its tenant. */
bool server_config_requires_auth(const struct config *config);
