/*
 * A read that holds nothing. It takes effect when it notes the entry, which is after every write
 * that has been answered. If a write came between it and the replicas, it may find no copy that
 * matches though none is lost. Then it asks again, holding the key.
 */
#include "patches/router/commands.h"
#include "patches/router/txn.h"

bool glance_suffices(const struct op *op, const struct entry *entry)
{
    if (op->request->verb == VERB_INSPECT)
        return true;
    if (op->request->verb != VERB_GET || op_asks(op, ASK_TOUCH))
        return false;
    return entry != NULL ? !verdict_wins_token(op, entry) : !op_asks(op, ASK_VIVIFY);
}

static void miss(struct op *op)
{
    op->result.outcome = OUTCOME_NOT_FOUND;
    op_conclude(op);
    op_end(op);
}

void glance_hit(struct op *op)
{
    verdict_describe(op);
    op_conclude(op);
}

/* Only while it can hold the key as it was, or the repair might land on a newer value. */
static void try_repair(struct op *op)
{
    lane_tick(op->lane);
    const struct entry *entry = directory_lock(op->place, op->lane->now);
    if (entry != NULL && entry->cas == op->entry.cas && !directory_is_held(op->place)) {
        op->entry = *entry;
        op->is_holding = directory_hold(op->place, &op->hold);
    }
    directory_unlock(op->place);
    if (op->is_holding)
        op_repair(op);
    else
        op_end(op);
}

static void explain_miss(struct op *op)
{
    struct entry *entry = directory_lock(op->place, op->lane->now);
    const bool was_raced = entry != NULL && (op->is_disturbed || entry->cas != op->entry.cas ||
                                             directory_is_held(op->place));
    if (was_raced || op_asks(op, ASK_VIVIFY)) {
        change_begin(op, entry);
        return;
    }
    if (entry != NULL && op_saw_eviction(op))
        table_remove(&op->place.stripe->table, entry);
    directory_unlock(op->place);
    miss(op);
}

static void after_fetch(struct op *op)
{
    if (op->is_found && !op->is_concluded)
        glance_hit(op);
    if (op->is_found && op->lacking != 0 && !op->peeks)
        try_repair(op);
    else if (op->is_found)
        op_end(op);
    else if (op->lacking != 0)
        explain_miss(op);
    else
        miss(op);
}

void glance_begin(struct op *op, struct entry *entry)
{
    if (entry == NULL) {
        directory_unlock(op->place);
        miss(op);
        return;
    }
    op->entry = *entry;
    op->is_disturbed = directory_is_held(op->place);
    if (!op->peeks)
        verdict_note_use(entry, op->lane->now);
    directory_unlock(op->place);
    op->has_taken_effect = true;
    op_fetch(op, after_fetch);
}
