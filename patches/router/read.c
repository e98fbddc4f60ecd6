/*
 * A read that holds nothing. It takes effect when it notes the entry, which is after every write
 * that has been answered. If a write came between it and the replicas, it may find no copy that
 * matches though none is lost. Then it asks again, holding the key.
 */
#include "patches/router/commands.h"
#include "patches/router/txn.h"

static void miss(struct txn *txn)
{
    txn->result.status = STATUS_NOT_FOUND;
    txn_complete(txn);
    txn_end(txn);
}

void glance_hit(struct txn *txn)
{
    command_describe_hit(txn);
    txn_complete(txn);
}

/* Only while it can hold the key as it was, or the repair might land on a newer value. */
static void try_repair(struct txn *txn)
{
    router_ctx_tick(txn->ctx);
    const struct entry *entry = directory_lock(txn->place, txn->ctx->now);
    if (entry != NULL && entry->cas == txn->entry.cas && !directory_is_held(txn->place)) {
        txn->entry = *entry;
        txn->is_holding = directory_hold(txn->place, &txn->hold);
    }
    directory_unlock(txn->place);
    if (txn->is_holding)
        txn_repair(txn);
    else
        txn_end(txn);
}

static void explain_miss(struct txn *txn)
{
    struct entry *entry = directory_lock(txn->place, txn->ctx->now);
    const bool was_raced = entry != NULL && (txn->is_disturbed || entry->cas != txn->entry.cas ||
                                             directory_is_held(txn->place));
    if (was_raced || request_has(txn->request, REQ_VIVIFY)) {
        change_begin(txn, entry);
        return;
    }
    if (entry != NULL && txn_saw_eviction(txn))
        table_remove(&txn->place.stripe->table, entry);
    directory_unlock(txn->place);
    miss(txn);
}

static void after_fetch(struct txn *txn)
{
    if (txn->is_found && !txn->is_concluded)
        glance_hit(txn);
    if (txn->is_found && txn->lacking != 0 && !txn->peeks)
        try_repair(txn);
    else if (txn->is_found)
        txn_end(txn);
    else if (txn->lacking != 0)
        explain_miss(txn);
    else
        miss(txn);
}

void glance_begin(struct txn *txn, struct entry *entry)
{
    if (entry == NULL) {
        directory_unlock(txn->place);
        miss(txn);
        return;
    }
    txn->entry = *entry;
    txn->is_disturbed = directory_is_held(txn->place);
    if (!txn->peeks)
        entry_note_read(entry, txn->ctx->now);
    directory_unlock(txn->place);
    txn->has_taken_effect = true;
    txn_fetch(txn, after_fetch);
}
