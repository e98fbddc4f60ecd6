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

void read_hit(struct txn *txn)
{
    command_describe_hit(txn);
    txn_complete(txn);
}

/* Only while it can hold the key as it was, or the repair might land on a newer value. */
static void try_repair(struct txn *txn)
{
    router_ctx_tick(txn->ctx);
    const struct dir_entry *entry = directory_lock_stripe(txn->dir_key, txn->ctx->now);
    if (entry != NULL && entry->cas == txn->entry.cas && !key_is_locked(txn->dir_key)) {
        txn->entry = *entry;
        txn->has_lock = key_lock_acquire(txn->dir_key, &txn->key_lock);
    }
    directory_unlock_stripe(txn->dir_key);
    if (txn->has_lock)
        txn_repair(txn);
    else
        txn_end(txn);
}

static void recheck_miss(struct txn *txn)
{
    struct dir_entry *entry = directory_lock_stripe(txn->dir_key, txn->ctx->now);
    const bool was_raced =
        entry != NULL &&
        (txn->began_under_lock || entry->cas != txn->entry.cas || key_is_locked(txn->dir_key));
    if (was_raced || request_has(txn->request, REQ_VIVIFY)) {
        locked_begin(txn, entry);
        return;
    }
    if (entry != NULL && txn_saw_eviction(txn))
        dir_table_remove(&txn->dir_key.stripe->table, entry);
    directory_unlock_stripe(txn->dir_key);
    miss(txn);
}

static void after_fetch(struct txn *txn)
{
    if (txn->has_copy && !txn->is_complete)
        read_hit(txn);
    if (txn->has_copy && txn->without_copy != 0 && !txn->peeks)
        try_repair(txn);
    else if (txn->has_copy)
        txn_end(txn);
    else if (txn->without_copy != 0)
        recheck_miss(txn);
    else
        miss(txn);
}

void read_begin(struct txn *txn, struct dir_entry *entry)
{
    if (entry == NULL) {
        directory_unlock_stripe(txn->dir_key);
        miss(txn);
        return;
    }
    txn->entry = *entry;
    txn->began_under_lock = key_is_locked(txn->dir_key);
    if (!txn->peeks)
        dir_entry_note_read(entry, txn->ctx->now);
    directory_unlock_stripe(txn->dir_key);
    txn->has_taken_effect = true;
    txn_fetch(txn, after_fetch);
}
