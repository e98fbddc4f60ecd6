/*
 * A batch on its way through the router. Its requests overlap, but they take effect and are
 * answered in order: none starts until the writes before it are in the directory.
 */
#pragma once

#include "patches/router/txn.h"

struct router_batch {
    struct router_ctx *ctx;
    struct async_batch *async;
    size_t started, answered;
    size_t end;               /* the batch's count, or where its sender ran out of room */
    struct txn *first, *last; /* started, and not yet answered */
    bool has_read;
    struct batch_list *list; /* that it is on, of its lane's */
    TAILQ_ENTRY(router_batch) list_link;
};

/* The backend's `start`. */
bool router_batch_submit(struct backend_ctx *base, struct async_batch *async);
/* One of its ops has come further. */
void router_batch_wake(struct router_batch *batch);

bool router_batches_can_advance(const struct router_ctx *ctx);
void router_batches_advance(struct router_ctx *ctx);
void router_batches_free(struct router_ctx *ctx);
