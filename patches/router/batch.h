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
    size_t end;               /* the batch's count, or less if reply memory ran out */
    struct txn *first, *last; /* started, and not yet answered */
    bool has_read;            /* it has started a get */
    struct batch_list *list;  /* the worker's list that it is on */
    TAILQ_ENTRY(router_batch) list_link;
};

/* The backend's `submit`. */
bool router_batch_submit(struct backend_ctx *base, struct async_batch *async);
/* Call it when one of the batch's transactions has taken effect or completed. */
void router_batch_wake(struct router_batch *batch);

/* These work on all of a worker's batches. */
bool router_batches_can_advance(const struct router_ctx *ctx);
void router_batches_advance(struct router_ctx *ctx);
void router_batches_free(struct router_ctx *ctx);
