/*
 * The backend that keeps no values itself, but puts each key on some of its replicas.
 *
 * A worker (worker.c) takes a batch (batch.c) and runs each of its requests as a transaction
 * (txn.c). That looks the key up in its keyspace's directory (directory/), selects replicas
 * (select.c), decides what the command does (commands.c), and talks to the replicas (link/). In the
 * background it refills the replicas (repair.c) that have fallen behind (backlog.c).
 */
#pragma once

#include "memcached/core/backend.h"
#include "patches/config/config.h"

/* Reads the replicas' files, and waits up to a second for their names. Each worker connects when
 * its context is attached. The config is not needed afterwards. NULL on failure. */
struct backend *router_create(const struct config *config, struct error *error);
/* Call it after the last context has been closed. */
void router_destroy(struct backend *backend);

/* A reload, in two steps on one thread. The first may block and changes nothing. The second, with
 * the workers paused, applies what was last prepared and numbers its tenants. It cannot fail. */
bool router_prepare(struct backend *backend, const struct config *next, struct error *error);
bool router_apply(struct backend *backend, struct config *next, struct error *error);
