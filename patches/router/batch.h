/*
 * A batch on its way through the router. Its requests overlap, but they take effect and are
 * answered in order: none starts until the writes before it are in the directory.
 */
#pragma once

#include "patches/router/txn.h"

struct job {
    struct router_ctx *ctx;
    struct async_batch *batch;
    size_t started, answered;
    size_t end;               /* the batch's count, or where its sender ran out of room */
    struct txn *first, *last; /* started, and not yet answered */
    bool has_read;
    struct jobs *list; /* that it is on, of its lane's */
    TAILQ_ENTRY(job) among_jobs;
};

/* The backend's `start`. */
bool job_begin(struct backend_ctx *base, struct async_batch *batch);
/* One of its ops has come further. */
void job_wake(struct job *job);

bool jobs_can_advance(const struct router_ctx *ctx);
void jobs_advance(struct router_ctx *ctx);
void jobs_free(struct router_ctx *ctx);
