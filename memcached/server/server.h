/*
 * Listeners and worker threads in front of a backend. These functions are for the main thread,
 * which accepts connections and handles signals, and never runs a request. It waits for a worker
 * only in server_pause_and_run and server_stop.
 */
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
#include "memcached/server/task.h"
#include "memcached/stats/stats.h"

struct server;

/* Settings and backend must outlive it. NULL on failure. */
struct server *server_create(const struct settings *settings, const struct account *account,
                             struct backend *backend, struct error *error);
/* Ends the workers, and closes every connection. */
void server_stop(struct server *server);
/* After server_stop, and with no listener left. */
void server_destroy(struct server *server);

/* Works before and after server_start. Call server_set_acl before the event loop next runs. NULL on
 * failure. */
struct listener *server_listen(struct server *server, const struct address *address,
                               struct error *error);
/* The listener's connections must have closed. */
void server_stop_listening(struct server *server, struct listener *listener);

/* Reads the passwords that the settings name, and the certificates if they are new. Unchanged ones
 * are left, since only root may be able to read them, and TLS sessions would not resume. */
bool server_read_credentials(const struct server *server, const struct settings *settings,
                             struct credentials *credentials, struct error *error);

/* These three may be called only before server_start, or within server_pause_and_run. */
struct auth_ctx *server_auth_ctx(struct server *server);
/* A NULL table closes all the listener's connections. */
void server_set_acl(struct server *server, struct listener *listener,
                    const struct acl_table *table);
/* Installs the credentials, and returns the old ones in their place. */
void server_swap_credentials(struct server *server, struct credentials *credentials);

typedef bool server_action(void *context, struct error *error);

/* Call once, after the credentials are installed and before server_set_acl. It does nothing without
 * -S. */
bool server_open_sasl(struct server *server, struct error *error);
/* Call once all listeners are open, and before server_start, which starts the workers. */
bool server_drop_root(struct server *server, struct error *error);
bool server_start(struct server *server, struct error *error);
/* Returns on SIGTERM, SIGINT, SIGUSR1 or `shutdown`. `reload` serves SIGHUP and that command. */
void server_run(struct server *server, server_action *reload, void *context);
/* Calls `change` while every worker is paused between turns, so that it may alter the settings, the
 * backend and the ACLs. On return, every connection has its new role or has been closed. */
bool server_pause_and_run(struct server *server, server_action *change, void *context,
                          struct error *error);

/* Before server_start: keeps that many descriptors free for something else in the process. */
void server_reserve_descriptors(struct server *server, uint64_t count);
/* The main thread's event loop, for other things that it is to serve. */
struct event_base *server_events(struct server *server);
struct stats *server_stats(struct server *server);

struct reload_counts {
    uint64_t attempts;
    uint64_t failures;
    bool last_failed;
};

struct reload_counts server_reload_counts(const struct server *server);
/* As tls_expiry gives it; 0 without TLS. */
int64_t server_certificate_expiry(const struct server *server);

enum task_scope {
    TASK_ONE_WORKER,
    TASK_EVERY_WORKER, /* one after another */
};

/* Returns at once. Only after the start, and for a task that is not running. */
void server_start_task(struct server *server, struct task *task, enum task_scope scope);
