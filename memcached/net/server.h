/* Listeners and workers in front of a backend. The thread that uses it accepts connections and
 * handles signals, and never calls on the backend for a request. */
#pragma once

#include <stdbool.h>

#include "base/address.h"
#include "base/error.h"
#include "memcached/backend.h"
#include "memcached/net/process.h"
#include "memcached/options/settings.h"
#include "memcached/protocol/session.h"

struct server;

/* Settings and backend must outlive it. NULL on failure. */
struct server *server_create(const struct settings *settings, const struct account *account,
                             struct backend *backend, struct error *error);
/* Closes every listener and connection. */
void server_destroy(struct server *server);

/* Works before the start and while running. Gives an address with port 0 its real port. */
bool server_listen(struct server *server, struct address *address, struct role role,
                   struct error *error);

/* Gives up root, and starts the workers. */
bool server_start(struct server *server, struct error *error);
/* Returns on SIGTERM or SIGINT. */
void server_run(struct server *server);
