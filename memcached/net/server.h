/* Listeners and workers in front of a backend. The thread that uses it accepts connections and
 * handles signals, and never calls on the backend for a request. */
#pragma once

#include <event2/event.h>
#include <stdbool.h>

#include "base/address.h"
#include "base/error.h"
#include "memcached/backend.h"
#include "memcached/net/process.h"
#include "memcached/options/settings.h"
#include "memcached/protocol/session.h"
#include "memcached/stats/stats.h"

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

/* The main thread's event loop, for other things that it is to serve. */
struct event_base *server_events(struct server *server);
struct stats *server_stats(struct server *server);
/* Runs the function on a worker, between turns, and waits for it. Only after the start. */
void server_call(struct server *server, void (*function)(struct lane *lane, void *context),
                 void *context);
