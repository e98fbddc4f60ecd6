#include "patches/router/batch.h"

#include <stdlib.h>

static void move(struct router_batch *batch, struct batch_list *list)
{
    TAILQ_REMOVE(batch->list, batch, list_link);
    TAILQ_INSERT_TAIL(list, batch, list_link);
    batch->list = list;
}

void router_batch_wake(struct router_batch *batch)
{
    if (batch->list != &batch->ctx->ready)
        move(batch, &batch->ctx->ready);
    router_ctx_wake(batch->ctx);
}

bool router_batch_submit(struct backend_ctx *base, struct async_batch *async)
{
    struct router_ctx *ctx = router_ctx_of(base);
    struct router_batch *batch = TAILQ_LAST(&ctx->unused, batch_list);
    if (batch != NULL)
        TAILQ_REMOVE(&ctx->unused, batch, list_link);
    else if ((batch = malloc(sizeof *batch)) == NULL)
        return false;
    *batch =
        (struct router_batch){.ctx = ctx, .async = async, .end = async->count, .list = &ctx->ready};
    TAILQ_INSERT_TAIL(&ctx->ready, batch, list_link);
    router_ctx_wake(ctx);
    return true;
}

static void answer_completed(struct router_batch *batch)
{
    while (batch->first != NULL && batch->first->is_complete) {
        struct txn *txn = batch->first;
        batch->first = txn->next;
        batch->answered++;
        batch->async->on_result(batch->async, &txn->result);
        txn_release(txn);
    }
    if (batch->first == NULL)
        batch->last = NULL;
}

/* A get may have to fetch a second time, and must not then see a later write of its own batch. */
static bool would_overtake_read(const struct router_batch *batch, const struct request *request,
                                struct dir_key dir_key)
{
    if (!batch->has_read || (request->op == OP_GET && !(request->flags & REQ_TOUCH)))
        return false;
    for (const struct txn *txn = batch->first; txn != NULL; txn = txn->next)
        if (txn->dir_key.tag == dir_key.tag && !txn->is_complete && txn->request->op == OP_GET)
            return true;
    return false;
}

static bool has_room_for_txn(const struct router_ctx *ctx)
{
    return router_ctx_is_current(ctx) && (ctx->free_txns != NULL || ctx->txns_made < WORKER_TXNS);
}

/* Starts the next request. Returns NULL if it did, and else the list on which to wait. */
static struct batch_list *start_next(struct router_batch *batch)
{
    struct router_ctx *ctx = batch->ctx;
    if (batch->started == batch->end || (batch->last != NULL && !batch->last->has_taken_effect))
        return &ctx->waiting;
    if (!has_room_for_txn(ctx))
        return &ctx->parked;
    const struct request *request = &batch->async->requests[batch->started];
    const struct dir_key dir_key =
        directory_key(&ctx->router->directory, request->key, request->key_length);
    if (would_overtake_read(batch, request, dir_key))
        return &ctx->waiting;

    struct txn *txn = txn_start(batch, request, dir_key);
    if (txn == NULL) {
        batch->end = batch->started;
        return &ctx->waiting;
    }
    batch->started++;
    batch->has_read |= request->op == OP_GET;
    *(batch->last != NULL ? &batch->last->next : &batch->first) = txn;
    batch->last = txn;
    return NULL;
}

static void advance(struct router_batch *batch)
{
    struct batch_list *list;
    do {
        answer_completed(batch);
        list = start_next(batch);
    } while (list == NULL);

    const bool is_finished = batch->answered == batch->end;
    move(batch, is_finished ? &batch->ctx->unused : list);
    if (is_finished)
        batch->async->on_done(batch->async);
}

static struct router_batch *next_batch(const struct router_ctx *ctx)
{
    if (!TAILQ_EMPTY(&ctx->parked) && has_room_for_txn(ctx))
        return TAILQ_FIRST(&ctx->parked);
    return TAILQ_FIRST(&ctx->ready);
}

bool router_batches_can_advance(const struct router_ctx *ctx)
{
    return next_batch(ctx) != NULL;
}

void router_batches_advance(struct router_ctx *ctx)
{
    for (struct router_batch *batch = next_batch(ctx); batch != NULL; batch = next_batch(ctx))
        advance(batch);
}

static void free_list(struct batch_list *list)
{
    for (struct router_batch *next = TAILQ_FIRST(list); next != NULL;) {
        struct router_batch *batch = next;
        next = TAILQ_NEXT(batch, list_link);
        free(batch);
    }
}

void router_batches_free(struct router_ctx *ctx)
{
    free_list(&ctx->ready);
    free_list(&ctx->waiting);
    free_list(&ctx->parked);
    free_list(&ctx->unused);
}
