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

static void after_erase(struct txn *txn)
{
    if (txn->request->op == OP_DELETE && txn_saw_eviction(txn))
        txn->result.status = STATUS_NOT_FOUND;
    finish(txn);
}

/* Nobody was told that they had made the key, so it must not keep others from making it. */
static void withdraw(struct txn *txn)
{
    struct entry *entry = directory_lock(txn->place, txn->ctx->now);
    if (entry != NULL)
        table_remove(&txn->place.stripe->table, entry);
    directory_unlock(txn->place);
}

static void after_store(struct txn *txn)
{
    if (!txn->was_stored) {
        txn->result.status = txn->request->op == OP_GET ? STATUS_NOT_FOUND : txn->refusal;
        txn->result.flags = 0;
        if (!txn->exists && txn->request->op != OP_SET)
            withdraw(txn);
    }
    finish(txn);
}

static void renew_cas(struct txn *txn)
{
    struct stripe *stripe = txn->place.stripe;
    const uint64_t last =
        stripe->last_cas > txn->ctx->last_cas ? stripe->last_cas : txn->ctx->last_cas;
    txn->result.cas = txn->entry.cas = stripe->last_cas = txn->ctx->last_cas = last + 1;
}

/* Under the stripe's lock. Returns what is left of the action for the replicas. */
static enum action record(struct txn *txn, struct entry *entry, enum action action)
{
    struct stripe *stripe = txn->place.stripe;
    if (action == ACTION_STORE || action == ACTION_RENEW)
        renew_cas(txn);
    if (action != ACTION_NONE && entry_has_expired(&txn->entry, txn->ctx->now))
        action = ACTION_REMOVE;

    if (action == ACTION_REMOVE || (action == ACTION_NONE && !txn->exists)) {
        if (entry != NULL)
            table_remove(&stripe->table, entry);
    } else if (action != ACTION_NONE) {
        if (entry == NULL)
            entry = table_insert(&stripe->table, txn->place.tag, txn->ctx->now);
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
    struct entry *entry = directory_lock(txn->place, txn->ctx->now);
    if (entry == NULL && txn->exists) {
        /* It has been flushed or forgotten meanwhile, or has expired. */
        directory_unlock(txn->place);
        txn->exists = txn->is_found = false;
        action = command_decide(txn);
        entry = directory_lock(txn->place, txn->ctx->now);
    }
    action = record(txn, entry, action);
    directory_unlock(txn->place);
    return action;
}

static void decide(struct txn *txn)
{
    const enum action action = commit(txn);
    txn_take_effect(txn);
    if (action == ACTION_STORE) {
        txn_store(txn, draw_updated(txn->ctx, &txn->draw), after_store);
    } else if (action == ACTION_REMOVE) {
        txn_erase(txn, after_erase);
    } else if (txn->is_found && !txn->peeks) {
        /* The copies learn of a new expiry by being written again. */
        if (action == ACTION_RENEW && request_has(txn->request, REQ_TOUCH))
            txn->lacking = txn->draw.reachable;
        txn_complete(txn);
        txn_repair(txn);
    } else {
        finish(txn);
    }
}

static void after_fetch(struct txn *txn)
{
    router_ctx_tick(txn->ctx);
    draw_review(txn->ctx, &txn->draw);
    txn->exists = !txn_saw_eviction(txn);
    decide(txn);
}

static void proceed(struct txn *txn, const struct entry *entry)
{
    txn->exists = entry != NULL;
    txn->entry = entry != NULL ? *entry : (struct entry){0};
    directory_unlock(txn->place);
    /* The last holder may have left a write in doubt. */
    draw_review(txn->ctx, &txn->draw);
    if (txn->exists && !request_is_unconditional(txn->request))
        txn_fetch(txn, after_fetch);
    else
        decide(txn);
}

void txn_resume(struct txn *txn)
{
    proceed(txn, directory_lock(txn->place, txn->ctx->now));
}

void change_begin(struct txn *txn, const struct entry *entry)
{
    txn->is_holding = true;
    if (directory_hold(txn->place, &txn->hold))
        proceed(txn, entry);
    else
        directory_unlock(txn->place);
}
