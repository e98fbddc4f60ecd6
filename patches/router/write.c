/*
 * A request that holds its key. Nobody else can change the key meanwhile, so of two that race, the
 * second sees what the first did. The directory changes before any replica does: whatever becomes
 * of the writes, from then on no older copy matches.
 */
#include "patches/router/commands.h"
#include "patches/router/txn.h"

static void finish(struct op *op)
{
    op_conclude(op);
    op_end(op);
}

static void after_erase(struct op *op)
{
    if (op->request->verb == VERB_DELETE && op_saw_eviction(op))
        op->result.outcome = OUTCOME_NOT_FOUND;
    finish(op);
}

/* Nobody was told that they had made the key, so it must not keep others from making it. */
static void withdraw(struct op *op)
{
    struct entry *entry = directory_lock(op->place, op->lane->now);
    if (entry != NULL)
        table_remove(&op->place.stripe->table, entry);
    directory_unlock(op->place);
}

static void after_store(struct op *op)
{
    if (!op->was_stored) {
        op->result.outcome = op->request->verb == VERB_GET ? OUTCOME_NOT_FOUND : op->refusal;
        op->result.marks = 0;
        if (!op->exists && op->request->verb != VERB_SET)
            withdraw(op);
    }
    finish(op);
}

static void renew_cas(struct op *op)
{
    struct stripe *stripe = op->place.stripe;
    const uint64_t last =
        stripe->last_cas > op->lane->last_cas ? stripe->last_cas : op->lane->last_cas;
    op->result.cas = op->entry.cas = stripe->last_cas = op->lane->last_cas = last + 1;
}

/* Under the stripe's lock. Returns what is left of the effect for the replicas. */
static enum effect record(struct op *op, struct entry *entry, enum effect effect)
{
    struct stripe *stripe = op->place.stripe;
    if (effect == EFFECT_STORE || effect == EFFECT_RENEW)
        renew_cas(op);
    if (effect != EFFECT_NONE && entry_has_expired(&op->entry, op->lane->now))
        effect = EFFECT_ERASE;

    if (effect == EFFECT_ERASE || (effect == EFFECT_NONE && !op->exists)) {
        if (entry != NULL)
            table_remove(&stripe->table, entry);
    } else if (effect != EFFECT_NONE) {
        if (entry == NULL)
            entry = table_insert(&stripe->table, op->place.tag, op->lane->now);
        if (entry == NULL) {
            op->result.outcome = OUTCOME_NO_MEMORY;
            return EFFECT_NONE;
        }
        *entry = op->entry;
        stripe->written += effect == EFFECT_STORE;
    }
    return effect;
}

static enum effect commit(struct op *op)
{
    enum effect effect = verdict_reach(op);
    struct entry *entry = directory_lock(op->place, op->lane->now);
    if (entry == NULL && op->exists) {
        /* It has been flushed or forgotten meanwhile, or has expired. */
        directory_unlock(op->place);
        op->exists = op->is_found = false;
        effect = verdict_reach(op);
        entry = directory_lock(op->place, op->lane->now);
    }
    effect = record(op, entry, effect);
    directory_unlock(op->place);
    return effect;
}

static void decide(struct op *op)
{
    const enum effect effect = commit(op);
    op_take_effect(op);
    if (effect == EFFECT_STORE) {
        op_store(op, draw_updated(op->lane, &op->draw), after_store);
    } else if (effect == EFFECT_ERASE) {
        op_erase(op, after_erase);
    } else if (op->is_found && !op->peeks) {
        /* The copies learn of a new expiry by being written again. */
        if (effect == EFFECT_RENEW && op_asks(op, ASK_TOUCH))
            op->lacking = op->draw.reachable;
        op_conclude(op);
        op_repair(op);
    } else {
        finish(op);
    }
}

static void after_fetch(struct op *op)
{
    lane_tick(op->lane);
    draw_review(op->lane, &op->draw);
    op->exists = !op_saw_eviction(op);
    decide(op);
}

static void proceed(struct op *op, const struct entry *entry)
{
    op->exists = entry != NULL;
    op->entry = entry != NULL ? *entry : (struct entry){0};
    directory_unlock(op->place);
    /* The last holder may have left a write in doubt. */
    draw_review(op->lane, &op->draw);
    if (op->exists && verdict_needs_copy(op->request))
        op_fetch(op, after_fetch);
    else
        decide(op);
}

void op_resume(struct op *op)
{
    proceed(op, directory_lock(op->place, op->lane->now));
}

void change_begin(struct op *op, const struct entry *entry)
{
    op->is_holding = true;
    if (directory_hold(op->place, &op->hold))
        proceed(op, entry);
    else
        directory_unlock(op->place);
}
