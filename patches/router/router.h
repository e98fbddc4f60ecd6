/*
 * The backend that keeps no values, but each key on some of its replicas. A batch becomes a job
 * (job.c) and each of its requests an op (op.c), which asks the directory, draws its links
 * (draw.c) and talks to the replicas. What the verbs mean is in verdict.c.
 */
#pragma once

#include "memcached/core/backend.h"
#include "memcached/options/settings.h"
#include "patches/replication/replication.h"

/* It looks up the replicas' hosts and reads their files, and connects once a lane is attached.
 * Neither argument is needed afterwards. NULL on failure. */
struct backend *router_create(const struct replication *replication,
                              const struct settings *settings, struct error *error);
/* After the last lane has been closed. */
void router_destroy(struct backend *backend);

/* A reload, in two steps on one thread. The first may block and changes nothing; the second applies
 * what was last prepared. */
bool router_prepare(struct backend *backend, const struct replication *replication,
                    struct error *error);
void router_apply(struct backend *backend);
