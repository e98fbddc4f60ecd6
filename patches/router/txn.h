/*
 * One request on its way through the router.
 *
 * A plain read holds nothing (glance.c). It notes the key's entry, asks the replicas, and answers
 * with the first copy that matches. Anything else holds the key (change.c): it fetches the current
 * copy if the answer depends on one, reaches a verdict, puts that in the directory, and only then
 * writes to the replicas. An op may outlast its answer, to hear the slower replicas and repair.
 */
#pragma once

#include "patches/router/select.h"

struct op {
    struct hold hold; /* first */
    struct router_lane *lane;
    struct place place;
    struct draw draw;
    uint64_t asker;

    /* Both are valid only until it has concluded. */
    struct job *job;
    const struct request *request;

    struct op *next; /* in its job, or among the free */
    struct op *next_granted;
    void (*then)(struct op *op); /* what follows when the last awaited reply is in */
    replica_set awaited;
    replica_set lacking; /* answered, and had no current copy */
    bool was_stored;     /* by at least one replica */
    enum outcome refusal;

    struct entry entry; /* if `exists` */
    bool exists;
    uint32_t copy_bytes; /* its part of the lane's */
    bool is_found;       /* a current copy, which is `value` */
    bool peeks;
    bool is_holding;
    bool is_disturbed; /* a glance began while another op held the key */

    bool has_taken_effect; /* so the job's next request may start */
    bool is_concluded;     /* `result` is final */
    bool is_running;
    bool is_wanted; /* by its job */

    struct span key;
    struct span value; /* in `copy`, or the request's own */

    /* The rest is not cleared for each request. */
    struct buffer copy;
    struct result result;
    char key_bytes[KEY_MAX_BYTES];
};

/* The lane must have room for one. NULL if the batch has none for the value that it may bring. */
struct op *op_start(struct job *job, const struct request *request, struct place place);
/* Its job has passed the result on. */
void op_leave(struct op *op);
/* The key that it waited in line for is now its own. */
void op_resume(struct op *op);
link_listener op_hear;

/* The rest is for glance.c, change.c and verdict.c. */

static inline bool op_asks(const struct op *op, enum ask ask)
{
    return (op->request->asks & ask) != 0;
}

/* Every one of the key's replicas has said that it has no current copy. */
static inline bool op_saw_eviction(const struct op *op)
{
    return op->lacking == op->draw.placed;
}

/* Each of these goes on with `then` when all have answered, which is at once if none was asked. */
void op_fetch(struct op *op, void (*then)(struct op *op));
void op_store(struct op *op, replica_set replicas, void (*then)(struct op *op));
void op_erase(struct op *op, void (*then)(struct op *op));

/* Gives the current copy to the replicas that lack it, and ends. It must hold the key. */
void op_repair(struct op *op);
void op_take_effect(struct op *op);
void op_conclude(struct op *op);
/* Lets go of the key, if it holds it. It must have concluded. */
void op_end(struct op *op);

/* Called with the stripe's lock and the key's entry, if it has one. Both release the lock. */
void glance_begin(struct op *op, struct entry *entry);
void change_begin(struct op *op, const struct entry *entry);
/* Whether the request can do without holding the key. */
bool glance_suffices(const struct op *op, const struct entry *entry);
/* A current copy has come. */
void glance_hit(struct op *op);
