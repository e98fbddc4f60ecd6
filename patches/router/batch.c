#include "patches/router/batch.h"

#include <stdlib.h>

static void move(struct job *job, struct jobs *list)
{
    TAILQ_REMOVE(job->list, job, among_jobs);
    TAILQ_INSERT_TAIL(list, job, among_jobs);
    job->list = list;
}

void job_wake(struct job *job)
{
    if (job->list != &job->ctx->ready)
        move(job, &job->ctx->ready);
    router_ctx_wake(job->ctx);
}

bool job_begin(struct backend_ctx *base, struct async_batch *batch)
{
    struct router_ctx *ctx = router_ctx_of(base);
    struct job *job = TAILQ_LAST(&ctx->unused, jobs);
    if (job != NULL)
        TAILQ_REMOVE(&ctx->unused, job, among_jobs);
    else if ((job = malloc(sizeof *job)) == NULL)
        return false;
    *job = (struct job){.ctx = ctx, .batch = batch, .end = batch->count, .list = &ctx->ready};
    TAILQ_INSERT_TAIL(&ctx->ready, job, among_jobs);
    router_ctx_wake(ctx);
    return true;
}

static void answer_concluded(struct job *job)
{
    while (job->first != NULL && job->first->is_concluded) {
        struct txn *txn = job->first;
        job->first = txn->next;
        job->answered++;
        job->batch->on_result(job->batch, &txn->result);
        txn_leave(txn);
    }
    if (job->first == NULL)
        job->last = NULL;
}

/* A read may have to ask again, and must not then find what was written after it. */
static bool would_overtake_read(const struct job *job, const struct request *request,
                                struct place place)
{
    if (!job->has_read || (request->op == OP_GET && !(request->flags & REQ_TOUCH)))
        return false;
    for (const struct txn *txn = job->first; txn != NULL; txn = txn->next)
        if (txn->place.tag == place.tag && !txn->is_concluded && txn->request->op == OP_GET)
            return true;
    return false;
}

static bool has_room_for_op(const struct router_ctx *ctx)
{
    return router_ctx_is_current(ctx) && (ctx->free_txns != NULL || ctx->txns_made < WORKER_TXNS);
}

/* Starts the next request. Returns NULL if it did, and else the list on which to wait. */
static struct jobs *start_next(struct job *job)
{
    struct router_ctx *ctx = job->ctx;
    if (job->started == job->end || (job->last != NULL && !job->last->has_taken_effect))
        return &ctx->waiting;
    if (!has_room_for_op(ctx))
        return &ctx->parked;
    const struct request *request = &job->batch->requests[job->started];
    const struct place place =
        directory_place(&ctx->router->directory, request->key, request->key_length);
    if (would_overtake_read(job, request, place))
        return &ctx->waiting;

    struct txn *txn = txn_start(job, request, place);
    if (txn == NULL) {
        job->end = job->started;
        return &ctx->waiting;
    }
    job->started++;
    job->has_read |= request->op == OP_GET;
    *(job->last != NULL ? &job->last->next : &job->first) = txn;
    job->last = txn;
    return NULL;
}

static void advance(struct job *job)
{
    struct jobs *list;
    do {
        answer_concluded(job);
        list = start_next(job);
    } while (list == NULL);

    const bool is_finished = job->answered == job->end;
    move(job, is_finished ? &job->ctx->unused : list);
    if (is_finished)
        job->batch->on_done(job->batch);
}

static struct job *next_job(const struct router_ctx *ctx)
{
    if (!TAILQ_EMPTY(&ctx->parked) && has_room_for_op(ctx))
        return TAILQ_FIRST(&ctx->parked);
    return TAILQ_FIRST(&ctx->ready);
}

bool jobs_can_advance(const struct router_ctx *ctx)
{
    return next_job(ctx) != NULL;
}

void jobs_advance(struct router_ctx *ctx)
{
    for (struct job *job = next_job(ctx); job != NULL; job = next_job(ctx))
        advance(job);
}

static void free_list(struct jobs *list)
{
    for (struct job *next = TAILQ_FIRST(list); next != NULL;) {
        struct job *job = next;
        next = TAILQ_NEXT(job, among_jobs);
        free(job);
    }
}

void jobs_free(struct router_ctx *ctx)
{
    free_list(&ctx->ready);
    free_list(&ctx->waiting);
    free_list(&ctx->parked);
    free_list(&ctx->unused);
}
