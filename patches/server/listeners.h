/*
 * A configuration's listeners and their ACL tables. A reload prepares a new set beside the one in
 * use, so that everything that can fail is done before anything changes.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "base/error.h"
#include "memcached/server/server.h"
#include "patches/config/config.h"

/* It points into its configuration. A zeroed one is empty. */
struct listener_set {
    struct listener_row *rows;
    size_t count;
    const char **tenant_users;
};

/* Listens on the addresses that `current` does not have, but accepts nothing before the switch.
 * `next` must be freed either way. */
bool listener_set_prepare(struct listener_set *next, const struct config *config,
                          struct listener_set *current, struct server *server, struct error *error);
/* Moves the listeners that stay to `next`, and installs its tables. The workers must be paused or
 * not yet started, and the tenants numbered. */
void listener_set_switch(struct listener_set *next, struct listener_set *current,
                         struct server *server);
/* Logs the listeners that are new. */
void listener_set_announce(const struct listener_set *listeners);
/* Closes the listeners that it still owns. Their connections must have closed. */
void listener_set_free(struct listener_set *listeners, struct server *server);
