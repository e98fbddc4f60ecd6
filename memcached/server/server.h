/* Listeners and workers in front of a backend. The thread that uses it accepts connections and
 * handles signals, and never calls on the backend for a request. */
#pragma once

#include <event2/event.h>
#include <stdbool.h>

#include "base/address.h"
#include "base/error.h"
#include "memcached/auth/credentials.h"
#include "memcached/core/backend.h"
#include "memcached/options/settings.h"
#include "memcached/protocol/session.h"
#include "memcached/server/listener.h"
#include "memcached/server/process.h"
#include "memcached/stats/stats.h"

struct server;

/* Settings and backend must outlive it. NULL on failure. */
struct server *server_create(const struct settings *settings, const struct account *account,
                             struct backend *backend, struct error *error);
/* Ends the workers, and closes every connection. */
void server_stop(struct server *server);
/* After server_stop, and with no listener left. */
void server_destroy(struct server *server);

/* Works before the start and while running. The listener needs guests before the event loop goes
 * on. NULL on failure. */
struct listener *server_listen(struct server *server, const struct address *address,
                               struct error *error);
/* No connection may be left at it. */
void server_stop_listening(struct server *server, struct listener *listener);

/* Reads the passwords that the settings name, and the certificates if the server has none yet. */
bool server_read_credentials(const struct server *server, const struct settings *settings,
                             struct credentials *credentials, struct error *error);

/* These three are for before the start, or within a change. */
struct auth_ctx *server_auth_ctx(struct server *server);
/* NULL turns out all who came by that listener. */
void server_set_acl(struct server *server, struct listener *listener,
                    const struct acl_table *table);
/* Takes them, and leaves the old ones in their place. */
void server_swap_credentials(struct server *server, struct credentials *credentials);

typedef bool server_action(void *context, struct error *error);

/* Due once, after the credentials and before any guests. It does nothing without -S. */
bool server_open_sasl(struct server *server, struct error *error);
/* Gives up root, and starts the workers. */
bool server_start(struct server *server, struct error *error);
/* Returns on SIGTERM, SIGINT or the shutdown command. `reload` serves SIGHUP and that command. */
void server_run(struct server *server, server_action *reload, void *context);
/* Calls `change` while every worker is paused between turns, so that it may alter the settings, the
 * backend and the doors. On return, every connection has its new role or has been closed. */
bool server_pause_and_run(struct server *server, server_action *change, void *context,
                          struct error *error);

/* Before the start: leaves that many descriptors to something else in the process. */
void server_reserve_descriptors(struct server *server, uint64_t count);
/* The main thread's event loop, for other things that it is to serve. */
struct event_base *server_events(struct server *server);
struct stats *server_stats(struct server *server);
/* Runs the function on a worker, between turns, and waits for it. Only after the start. */
void server_call(struct server *server, void (*function)(struct backend_ctx *ctx, void *context),
                 void *context);
