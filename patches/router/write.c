/*
 * A request that holds its key. Nobody else can change the key meanwhile, so of two that race, the
 * second sees what the first did. The directory changes before any replica does: whatever becomes
 * of the writes, from then on no older copy matches.
 */
#include "patches/router/commands.h"
#include "patches/router/txn.h"

static void finish(struct txn *txn)
{
    txn_complete(txn);
    txn_end(txn);
}

static void after_delete(struct txn *txn)
{
    if (txn->request->op == OP_DELETE && txn_saw_eviction(txn))
        txn->result.status = STATUS_NOT_FOUND;
    finish(txn);
}

/* Nobody was told that they had made the key, so it must not keep others from making it. */
static void remove_new_entry(struct txn *txn)
{
    struct dir_entry *entry = directory_lock_stripe(txn->dir_key, txn->ctx->now);
    if (entry != NULL)
        dir_table_remove(&txn->dir_key.stripe->table, entry);
    directory_unlock_stripe(txn->dir_key);
}

static void after_store(struct txn *txn)
{
    if (!txn->was_stored) {
        txn->result.status = txn->request->op == OP_GET ? STATUS_NOT_FOUND : txn->store_error;
        txn->result.flags = 0;
        if (!txn->exists && txn->request->op != OP_SET)
            remove_new_entry(txn);
    }
    finish(txn);
}

static void renew_cas(struct txn *txn)
{
    struct stripe *stripe = txn->dir_key.stripe;
    const uint64_t last =
        stripe->last_cas > txn->ctx->last_cas ? stripe->last_cas : txn->ctx->last_cas;
    txn->result.cas = txn->entry.cas = stripe->last_cas = txn->ctx->last_cas = last + 1;
}

/* Under the stripe's lock. Returns what is left of the action for the replicas. */
static enum action record(struct txn *txn, struct dir_entry *entry, enum action action)
{
    struct stripe *stripe = txn->dir_key.stripe;
    if (action == ACTION_STORE || action == ACTION_RENEW)
        renew_cas(txn);
    if (action != ACTION_NONE && dir_entry_has_expired(&txn->entry, txn->ctx->now))
        action = ACTION_REMOVE;

    if (action == ACTION_REMOVE || (action == ACTION_NONE && !txn->exists)) {
        if (entry != NULL)
            dir_table_remove(&stripe->table, entry);
    } else if (action != ACTION_NONE) {
        if (entry == NULL)
            entry = dir_table_insert(&stripe->table, txn->dir_key.tag, txn->ctx->now);
        if (entry == NULL) {
            txn->result.status = STATUS_NO_MEMORY;
            return ACTION_NONE;
        }
        *entry = txn->entry;
        stripe->written += action == ACTION_STORE;
    }
    return action;
}

static enum action commit(struct txn *txn)
{
    enum action action = command_decide(txn);
    struct dir_entry *entry = directory_lock_stripe(txn->dir_key, txn->ctx->now);
    if (entry == NULL && txn->exists) {
        /* It has been flushed or forgotten meanwhile, or has expired. */
        directory_unlock_stripe(txn->dir_key);
        txn->exists = txn->has_copy = false;
        action = command_decide(txn);
        entry = directory_lock_stripe(txn->dir_key, txn->ctx->now);
    }
    action = record(txn, entry, action);
    directory_unlock_stripe(txn->dir_key);
    return action;
}

static void decide(struct txn *txn)
{
    const enum action action = commit(txn);
    txn_take_effect(txn);
    if (action == ACTION_STORE) {
        txn_store(txn, selection_to_update(txn->ctx, &txn->selection), after_store);
    } else if (action == ACTION_REMOVE) {
        txn_delete(txn, after_delete);
    } else if (txn->has_copy && !txn->peeks) {
        /* The copies learn of a new expiry by being written again. */
        if (action == ACTION_RENEW && request_has(txn->request, REQ_TOUCH))
            txn->without_copy = txn->selection.reachable;
        txn_complete(txn);
        txn_repair(txn);
    } else {
        finish(txn);
    }
}

static void after_fetch(struct txn *txn)
{
    router_ctx_tick(txn->ctx);
    selection_refresh(txn->ctx, &txn->selection);
    txn->exists = !txn_saw_eviction(txn);
    decide(txn);
}

static void proceed(struct txn *txn, const struct dir_entry *entry)
{
    txn->exists = entry != NULL;
    txn->entry = entry != NULL ? *entry : (struct dir_entry){0};
    directory_unlock_stripe(txn->dir_key);
    /* The last holder may have left a write in doubt. */
    selection_refresh(txn->ctx, &txn->selection);
    if (txn->exists && !request_is_unconditional(txn->request))
        txn_fetch(txn, after_fetch);
    else
        decide(txn);
}

void txn_resume(struct txn *txn)
{
    proceed(txn, directory_lock_stripe(txn->dir_key, txn->ctx->now));
}

void locked_begin(struct txn *txn, const struct dir_entry *entry)
{
    txn->has_lock = true;
    if (key_lock_acquire(txn->dir_key, &txn->key_lock))
        proceed(txn, entry);
    else
        directory_unlock_stripe(txn->dir_key);
}
