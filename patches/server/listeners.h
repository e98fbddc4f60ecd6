/*
 * A deployment's listeners, and who gets in by each. A new set is prepared beside the one in use,
 * so that all that can fail is over before anything changes.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "base/error.h"
#include "memcached/server/server.h"
#include "patches/config/config.h"

/* It points into its deployment's tenants and listeners. All zero is an empty one. */
struct entrances {
    struct entrance *rows;
    size_t count;
    const char **tenant_users;
};

/* Listens on the addresses that `current` does not have. Nobody gets in there before the switch.
 * `next` must be freed either way. */
bool entrances_prepare(struct entrances *next, const struct config *config,
                       struct entrances *current, struct server *server, struct error *error);
/* Puts `next` in charge. The workers must be paused or not yet started, and the tenants numbered.
 */
void entrances_switch(struct entrances *next, struct entrances *current, struct server *server);
/* Logs the listeners that are new. */
void entrances_announce(const struct entrances *entrances);
/* Closes the listeners that it has not handed on. No connection may be left at those. */
void entrances_free(struct entrances *entrances, struct server *server);
