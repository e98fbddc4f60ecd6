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
    if (job->list != &job->lane->ready)
        move(job, &job->lane->ready);
    lane_wake(job->lane);
}

bool job_begin(struct lane *base, struct late_batch *batch)
{
    struct router_lane *lane = lane_of(base);
    struct job *job = TAILQ_LAST(&lane->unused, jobs);
    if (job != NULL)
        TAILQ_REMOVE(&lane->unused, job, among_jobs);
    else if ((job = malloc(sizeof *job)) == NULL)
        return false;
    *job = (struct job){.lane = lane, .batch = batch, .end = batch->count, .list = &lane->ready};
    TAILQ_INSERT_TAIL(&lane->ready, job, among_jobs);
    lane_wake(lane);
    return true;
}

static void answer_concluded(struct job *job)
{
    while (job->first != NULL && job->first->is_concluded) {
        struct op *op = job->first;
        job->first = op->next;
        job->answered++;
        job->batch->answer(job->batch, &op->result);
        op_leave(op);
    }
    if (job->first == NULL)
        job->last = NULL;
}

/* A read may have to ask again, and must not then find what was written after it. */
static bool would_overtake_read(const struct job *job, const struct request *request,
                                struct place place)
{
    if (!job->has_read || (request->verb == VERB_GET && !(request->asks & ASK_TOUCH)))
        return false;
    for (const struct op *op = job->first; op != NULL; op = op->next)
        if (op->place.tag == place.tag && !op->is_concluded && op->request->verb == VERB_GET)
            return true;
    return false;
}

static bool has_room_for_op(const struct router_lane *lane)
{
    return lane_is_current(lane) && (lane->free_ops != NULL || lane->ops_made < LANE_OPS);
}

/* Starts the next request. Returns NULL if it did, and else the list on which to wait. */
static struct jobs *start_next(struct job *job)
{
    struct router_lane *lane = job->lane;
    if (job->started == job->end || (job->last != NULL && !job->last->has_taken_effect))
        return &lane->waiting;
    if (!has_room_for_op(lane))
        return &lane->parked;
    const struct request *request = &job->batch->requests[job->started];
    const struct place place =
        directory_place(&lane->router->directory, request->key, request->key_length);
    if (would_overtake_read(job, request, place))
        return &lane->waiting;

    struct op *op = op_start(job, request, place);
    if (op == NULL) {
        job->end = job->started;
        return &lane->waiting;
    }
    job->started++;
    job->has_read |= request->verb == VERB_GET;
    *(job->last != NULL ? &job->last->next : &job->first) = op;
    job->last = op;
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
    move(job, is_finished ? &job->lane->unused : list);
    if (is_finished)
        job->batch->finish(job->batch);
}

static struct job *next_job(const struct router_lane *lane)
{
    if (!TAILQ_EMPTY(&lane->parked) && has_room_for_op(lane))
        return TAILQ_FIRST(&lane->parked);
    return TAILQ_FIRST(&lane->ready);
}

bool jobs_can_advance(const struct router_lane *lane)
{
    return next_job(lane) != NULL;
}

void jobs_advance(struct router_lane *lane)
{
    for (struct job *job = next_job(lane); job != NULL; job = next_job(lane))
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

void jobs_free(struct router_lane *lane)
{
    free_list(&lane->ready);
    free_list(&lane->waiting);
    free_list(&lane->parked);
    free_list(&lane->unused);
}
