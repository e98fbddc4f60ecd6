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
struct listener_set {
    struct listener_row *rows;
    size_t count;
    const char **tenant_users;
};

/* Listens on the addresses that `current` does not have. Nobody gets in there before the switch.
 * `next` must be freed either way. */
bool listener_set_prepare(struct listener_set *next, const struct config *config,
                          struct listener_set *current, struct server *server, struct error *error);
/* Puts `next` in charge. The workers must be paused or not yet started, and the tenants numbered.
 */
void listener_set_switch(struct listener_set *next, struct listener_set *current,
                         struct server *server);
/* Logs the listeners that are new. */
void listener_set_announce(const struct listener_set *listeners);
/* Closes the listeners that it has not handed on. No connection may be left at those. */
void listener_set_free(struct listener_set *listeners, struct server *server);
