/*
 * One request on its way through the router.
 *
 * A plain read takes no key lock. It copies the key's directory entry, asks the replicas, and
 * answers with the first copy that matches. Any other request locks the key, fetches the current
 * copy if the answer depends on it, decides, records that in the directory, and only then writes to
 * the replicas. A transaction may outlive its answer, to wait for the slower replicas and repair
 * them.
 */
#pragma once

#include "patches/router/select.h"

/* The outcome of txn_refill. */
struct refill {
    bool is_running;
    replica_set missed; /* the replicas that it needed and did not reach */
};

struct txn {
    struct key_lock key_lock; /* first, so that a granted lock can be cast to its transaction */
    struct router_ctx *ctx;
    struct worker_tenant *worker_tenant;
    struct dir_key dir_key;
    struct selection selection;
    uint64_t client_key;

    /* Both are valid only until it is complete. */
    struct router_batch *batch;
    const struct request *request;
    struct refill *refill; /* in place of a batch, in the background */

    struct txn *next;              /* in its batch, or in the free list */
    struct txn *next_granted;      /* in the worker's `granted` */
    void (*then)(struct txn *txn); /* runs when the last awaited reply is in */
    replica_set awaited;
    replica_set without_copy; /* replicas that answered, and had no current copy */
    bool was_stored;          /* by at least one replica */
    enum status store_error;  /* the status to give if none stored it */

    struct dir_entry entry;  /* if `exists` */
    bool exists;             /* the key has an entry, and a replica may have its value */
    uint32_t copy_bytes;     /* its part of the worker's `copy_bytes` */
    bool has_copy;           /* `value` is a current copy */
    bool peeks;              /* it does not count as a use of the key */
    bool has_lock;           /* it has the key's lock, or is waiting for it */
    bool began_under_lock;   /* a plain read began while another transaction had the key's lock */
    bool has_own_cas;        /* the decision has put the new cas number in `result` */
    uint32_t own_cas_writes; /* the stripe's, when a plain read began */

    bool has_taken_effect; /* so the batch's next request may start */
    bool is_complete;      /* `result` is final */
    bool is_running;
    bool is_referenced; /* by its batch */

    struct span key;    /* as keyspace_stored_key gives it */
    struct value value; /* in `pages` and `copy`, or the request's own */
    struct chain pages; /* which it has retained */

    /* The rest is not cleared for each request. */
    struct buffer copy;
    struct result result;
    char key_bytes[KEY_MAX_BYTES];
};

/* A key, made ready for its transaction. */
struct txn_key {
    const struct router_tenant *tenant;
    struct span stored;
    struct dir_key dir_key;
};

static inline uint64_t txn_fingerprint(const struct txn *txn, struct value value)
{
    const struct directory *directory = &txn->selection.tenant->keyspace->directory;
    return fingerprint_of(&txn->ctx->macs, &directory->hasher, value) ^ txn->dir_key.salt;
}

/* Whether the worker has a transaction to spare for the tenant. None may take more than it leaves
 * free, so that one whose links are slow does not hold up the others. */
static inline bool txn_may_start(const struct router_ctx *ctx, unsigned tenant)
{
    const unsigned held = ctx->topology->tenant_count > 1 ? ctx->tenants[tenant].txns : 0;
    return held < WORKER_TXNS - ctx->txns_taken &&
           atomic_load_explicit(&ctx->router->drain_ends_ns, memory_order_relaxed) == 0;
}

/* The worker must have a transaction to spare. NULL if the batch cannot reserve memory for the
 * value that the request may fetch. */
struct txn *txn_start(struct router_batch *batch, const struct request *request,
                      const struct txn_key *key);
/* Makes `value` a copy of this one, which may not lie in `copy`. False if out of memory. */
bool txn_keep_value(struct txn *txn, struct value value);
/* Copies the key's current value to those of its replicas that lack it, from the others or from
 * `source`. It is no use of the key, and has no simulated loss. The worker must have a transaction
 * to spare, and `refill` must last while it runs. */
void txn_refill(struct router_ctx *ctx, const struct txn_key *key, unsigned source,
                struct refill *refill);
/* Its batch has passed the result on, and needs it no longer. */
void txn_release(struct txn *txn);
/* Continues a transaction that has been handed the key lock that it waited for. */
void txn_resume(struct txn *txn);
/* The callback of every link. */
link_reply_callback txn_on_reply;
