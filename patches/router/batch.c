#include "patches/router/batch.h"

#include <stdlib.h>

#include "base/clock.h"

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

static void answer(struct router_batch *batch, const struct result *result)
{
    const struct request *request = &batch->async->requests[batch->answered++];
    struct router_ctx *ctx = batch->ctx;
    if (request->op == OP_GET) {
        const bool is_hit = result->status == STATUS_OK && !(result->flags & RES_CREATED);
        counter_add(&ctx->tenants[request->tenant].counts[is_hit ? TENANT_HITS : TENANT_MISSES], 1);
    }
    struct token_bucket *bucket = &ctx->router->tenants[request->tenant].bucket;
    if (bucket->ns_per_byte > 0)
        rate_limit_charge(bucket, request, result, clock_now_ns(), &batch->async->throttle_ns);
    batch->async->on_result(batch->async, result);
}

static void answer_completed(struct router_batch *batch)
{
    while (batch->first != NULL && batch->first->is_complete) {
        struct txn *txn = batch->first;
        batch->first = txn->next;
        answer(batch, &txn->result);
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

static bool has_room_for_txn(const struct router_batch *batch)
{
    return router_ctx_is_current(batch->ctx) &&
           txn_may_start(batch->ctx, batch->async->requests[batch->started].tenant);
}

/* Answers the next request, whose tenant a reload has removed. Returns as start_next does. */
static struct batch_list *refuse_next(struct router_batch *batch)
{
    if (batch->first != NULL)
        return &batch->ctx->waiting;
    const bool is_get = batch->async->requests[batch->started++].op == OP_GET;
    answer(batch, &(struct result){.status = is_get ? STATUS_NOT_FOUND : STATUS_UNREACHABLE});
    return NULL;
}

/* Starts the next request. Returns NULL if it did, and else the list on which to wait. */
static struct batch_list *start_next(struct router_batch *batch)
{
    struct router_ctx *ctx = batch->ctx;
    if (batch->started == batch->end || (batch->last != NULL && !batch->last->has_taken_effect))
        return &ctx->waiting;
    if (!has_room_for_txn(batch))
        return &ctx->parked;
    const struct request *request = &batch->async->requests[batch->started];
    struct txn_key key = {.tenant = ctx->topology->by_number[request->tenant]};
    if (key.tenant == NULL)
        return refuse_next(batch);
    const struct keyspace *keyspace = key.tenant->keyspace;
    char hashed[HASHED_KEY_BYTES + 1];
    key.stored =
        keyspace_stored_key(keyspace, (struct span){request->key, request->key_length}, hashed);
    key.dir_key = directory_key(&keyspace->directory, key.stored.bytes, key.stored.length);
    if (would_overtake_read(batch, request, key.dir_key))
        return &ctx->waiting;

    struct txn *txn = txn_start(batch, request, &key);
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

/* The batch that was parked first goes first. The others are searched only when nothing else is
 * left, for those of a tenant that is not at its limit. */
static struct router_batch *next_batch(const struct router_ctx *ctx)
{
    struct router_batch *parked = TAILQ_FIRST(&ctx->parked);
    if (parked != NULL && has_room_for_txn(parked))
        return parked;
    if (!TAILQ_EMPTY(&ctx->ready) || ctx->topology->tenant_count == 1 ||
        !router_ctx_is_current(ctx))
        return TAILQ_FIRST(&ctx->ready);
    while (parked != NULL && !has_room_for_txn(parked))
        parked = TAILQ_NEXT(parked, list_link);
    return parked;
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
