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

struct txn {
    struct key_lock key_lock; /* first */
    struct router_ctx *ctx;
    struct dir_key dir_key;
    struct selection selection;
    uint64_t client_key;

    /* Both are valid only until it has concluded. */
    struct router_batch *batch;
    const struct request *request;

    struct txn *next; /* in its job, or among the free */
    struct txn *next_granted;
    void (*then)(struct txn *txn); /* what follows when the last awaited reply is in */
    replica_set awaited;
    replica_set without_copy; /* answered, and had no current copy */
    bool was_stored;          /* by at least one replica */
    enum status store_error;

    struct dir_entry entry; /* if `exists` */
    bool exists;
    uint32_t copy_bytes; /* its part of the lane's */
    bool has_copy;       /* a current copy, which is `value` */
    bool peeks;
    bool has_lock;
    bool began_under_lock; /* a glance began while another op held the key */

    bool has_taken_effect; /* so the job's next request may start */
    bool is_complete;      /* `result` is final */
    bool is_running;
    bool is_referenced; /* by its job */

    struct span key;
    struct span value; /* in `copy`, or the request's own */

    /* The rest is not cleared for each request. */
    struct buffer copy;
    struct result result;
    char key_bytes[KEY_MAX_BYTES];
};

/* The lane must have room for one. NULL if the batch has none for the value that it may bring. */
struct txn *txn_start(struct router_batch *batch, const struct request *request,
                      struct dir_key dir_key);
/* Its job has passed the result on. */
void txn_release(struct txn *txn);
/* The key that it waited in line for is now its own. */
void txn_resume(struct txn *txn);
link_reply_callback txn_on_reply;

/* The rest is for glance.c, change.c and verdict.c. */

/* Every one of the key's replicas has said that it has no current copy. */
static inline bool txn_saw_eviction(const struct txn *txn)
{
    return txn->without_copy == txn->selection.placed;
}

/* Each of these goes on with `then` when all have answered, which is at once if none was asked. */
void txn_fetch(struct txn *txn, void (*then)(struct txn *txn));
void txn_store(struct txn *txn, replica_set replicas, void (*then)(struct txn *txn));
void txn_delete(struct txn *txn, void (*then)(struct txn *txn));

/* Gives the current copy to the replicas that lack it, and ends. It must hold the key. */
void txn_repair(struct txn *txn);
void txn_take_effect(struct txn *txn);
void txn_complete(struct txn *txn);
/* Lets go of the key, if it holds it. It must have concluded. */
void txn_end(struct txn *txn);

/* Called with the stripe's lock and the key's entry, if it has one. Both release the lock. */
void read_begin(struct txn *txn, struct dir_entry *entry);
void locked_begin(struct txn *txn, const struct dir_entry *entry);
/* A current copy has come. */
void read_hit(struct txn *txn);
