#include "patches/router/txn.h"

#include <string.h>

#include "patches/router/batch.h"
#include "patches/router/commands.h"
#include "patches/router/late_writes.h"

enum {
    COPY_KEPT_BYTES = 2048,
    /* A transaction that outlives its answer is not counted in connection memory. So while a
     * worker's transactions keep more than its share of this, reads wait for their slower replicas
     * and their repairs. */
    EARLY_ANSWER_BYTES = 4 << 20,
};

static struct txn *take_txn(struct router_ctx *ctx, const struct txn_key *key)
{
    struct txn *txn = ctx->free_txns;
    if (txn != NULL)
        ctx->free_txns = txn->next;
    else
        txn = &ctx->txns[ctx->txns_made++];
    memset(txn, 0, offsetof(struct txn, copy));
    memset(&txn->result, 0, offsetof(struct result, spans));
    txn->ctx = ctx;
    txn->worker_tenant = &ctx->tenants[key->tenant->number];
    txn->dir_key = key->dir_key;
    txn->key.bytes = memcpy(txn->key_bytes, key->stored.bytes, key->stored.length);
    txn->key.length = key->stored.length;
    txn->is_running = txn->is_referenced = true;
    txn->worker_tenant->txns++;
    ctx->txns_taken++;
    ctx->txns_running++;
    return txn;
}

static void drop_value(const struct txn *txn)
{
    txn->ctx->copy_bytes -= txn->copy_bytes;
    chain_release(txn->pages);
}

static void free_if_unused(struct txn *txn)
{
    if (txn->is_running || txn->is_referenced)
        return;
    txn->worker_tenant->txns--;
    txn->ctx->txns_taken--;
    drop_value(txn);
    buffer_reset(&txn->copy, COPY_KEPT_BYTES);
    txn->next = txn->ctx->free_txns;
    txn->ctx->free_txns = txn;
}

void txn_release(struct txn *txn)
{
    txn->is_referenced = false;
    free_if_unused(txn);
}

static void txn_take_effect(struct txn *txn)
{
    txn->has_taken_effect = true;
    router_batch_wake(txn->batch);
}

/* The result is final, and the batch may pass it on. */
static void txn_complete(struct txn *txn)
{
    if (txn->request->op == OP_GET && txn->result.status == STATUS_NOT_FOUND)
        selection_remember_miss(txn->ctx, &txn->selection, txn->client_key);
    txn->is_complete = true;
    txn_take_effect(txn);
}

/* Queues a transaction that has been handed its key's lock, for its own worker to resume. */
static void grant(struct txn *txn, struct router_ctx *from)
{
    struct router_ctx *ctx = txn->ctx;
    struct txn *top = atomic_load(&ctx->granted);
    do
        txn->next_granted = top;
    while (!atomic_compare_exchange_weak(&ctx->granted, &top, txn));
    if (ctx != from)
        router_ctx_notify(ctx);
}

/* Releases the key's lock, if it has it. The transaction must be complete. */
static void txn_end(struct txn *txn)
{
    struct router_ctx *ctx = txn->ctx;
    if (txn->has_lock) {
        struct key_lock *next = key_lock_release(txn->dir_key, &txn->key_lock);
        if (next != NULL)
            grant((struct txn *)next, ctx);
    }
    txn->is_running = false;
    ctx->txns_running--;
    free_if_unused(txn);
    router_ctx_wake(ctx);
}

static bool may_answer_early(const struct txn *txn)
{
    return txn->ctx->copy_bytes * txn->ctx->router->workers <= EARLY_ANSWER_BYTES;
}

static void finish(struct txn *txn)
{
    if (!txn->is_complete)
        txn_complete(txn);
    txn_end(txn);
}

/*
 * Commands to the replicas. Each function continues with `then` once all have answered, which is at
 * once if none was asked.
 */

static void await(struct txn *txn, replica_set replicas, void (*then)(struct txn *txn))
{
    txn->awaited = replicas;
    txn->then = then;
    if (replicas == 0)
        then(txn);
}

static replica_set txn_send(struct txn *txn, replica_set replicas, struct replica_cmd *cmd)
{
    return router_ctx_send(txn->ctx, txn->selection.tenant, replicas, cmd, txn);
}

/* Asks every reachable replica. Those that the request is not to update are only peeked at. */
static void txn_fetch(struct txn *txn, void (*then)(struct txn *txn))
{
    const struct request *request = txn->request;
    struct replica_cmd cmd = {
        .kind = REPLICA_GET,
        .key = txn->key,
        .value.tail.length = txn->entry.length,
        .peeks = txn->peeks,
        .touches =
            (request->op == OP_GET || request->op == OP_TOUCH) && request_touches(request, false),
    };
    if (cmd.touches)
        cmd.ttl = expiry_to_ttl(ttl_to_expiry(request->ttl, txn->ctx->now), txn->ctx->now);
    const replica_set updated = selection_to_update(txn->ctx, &txn->selection);
    replica_set asked = txn_send(txn, updated, &cmd);
    if (updated != txn->selection.reachable) {
        cmd.peeks = true;
        asked |= txn_send(txn, txn->selection.reachable & ~updated, &cmd);
    }
    txn->selection.reachable = asked;
    txn->without_copy = 0;
    await(txn, asked, then);
}

static void txn_store(struct txn *txn, replica_set replicas, void (*then)(struct txn *txn))
{
    struct replica_cmd cmd = {
        .kind = REPLICA_SET,
        .key = txn->key,
        .value = txn->value,
        .client_flags = txn->entry.client_flags,
        .ttl = expiry_to_ttl(txn->entry.expiry, txn->ctx->now),
    };
    txn->store_error = STATUS_UNREACHABLE;
    const replica_set sent = txn_send(txn, replicas, &cmd);
    txn->selection.reachable &= sent | ~replicas;
    await(txn, sent, then);
}

static void txn_delete(struct txn *txn, void (*then)(struct txn *txn))
{
    struct replica_cmd cmd = {.kind = REPLICA_DELETE, .key = txn->key};
    txn->without_copy = 0;
    await(txn, txn_send(txn, txn->selection.reachable, &cmd), then);
}

/* Gives the current copy to the replicas that lack it, and ends. It must have the key's lock. A
 * read-only tenant repairs nothing, since its own listeners would refuse. */
static void txn_repair(struct txn *txn)
{
    const struct router_tenant *tenant = txn->selection.tenant;
    const replica_set to_repair =
        tenant->is_read_only ? 0
                             : txn->without_copy & selection_to_update(txn->ctx, &txn->selection);
    router_ctx_count(txn->ctx, tenant, to_repair, LINK_REPAIRS);
    txn_store(txn, to_repair, finish);
}

/* The stripe must be locked. */
static void avoid_late_writes(struct txn *txn)
{
    if (txn->dir_key.stripe->late_writes != NULL)
        selection_skip(txn->ctx, &txn->selection,
                       late_writes_find(txn->dir_key, txn->ctx->topology));
}

/* Every one of the key's replicas has said that it has no current copy. */
static bool txn_saw_eviction(const struct txn *txn)
{
    return txn->without_copy == txn->selection.placed;
}

/*
 * Requests that lock the key. Nobody else can change the key meanwhile, so of two that race, the
 * second sees what the first did. The directory changes before any replica does: whatever becomes
 * of the writes, from then on no older copy matches.
 */

static void after_delete(struct txn *txn)
{
    if (txn->request->op == OP_DELETE && txn_saw_eviction(txn))
        txn->result.status = STATUS_NOT_FOUND;
    finish(txn);
}

/* The write that created the key has failed, so its entry must not make a later add fail. */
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
    if (txn->has_own_cas) {
        txn->entry.cas = txn->result.cas;
        stripe->own_cas_writes++;
        return;
    }
    const uint64_t last =
        stripe->last_cas > txn->ctx->last_cas ? stripe->last_cas : txn->ctx->last_cas;
    txn->result.cas = txn->entry.cas = stripe->last_cas = txn->ctx->last_cas = last + 1;
}

/* Applies the action to the locked stripe, and returns the action for the replicas. */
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
        const unsigned writer = txn->selection.tenant->number;
        if (entry == NULL)
            entry = dir_table_insert(&stripe->table, txn->dir_key.tag, writer, txn->ctx->now);
        if (entry == NULL) {
            txn->result.status = STATUS_NO_MEMORY;
            return ACTION_NONE;
        }
        *entry = txn->entry;
        if (action == ACTION_STORE) {
            dir_table_set_owner(&stripe->table, entry, writer);
            counter_add(&txn->worker_tenant->counts[TENANT_WRITTEN], 1);
        }
    }
    return action;
}

/* Decides what the request does, and records that in the directory. */
static enum action commit(struct txn *txn)
{
    enum action action = command_decide(txn);
    struct dir_entry *entry = directory_lock_stripe(txn->dir_key, txn->ctx->now);
    if (entry == NULL && txn->exists) {
        /* The key has been flushed or evicted meanwhile, or has expired. */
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
        /* The replicas learn of a new expiry by being sent the value again. */
        if (action == ACTION_RENEW && request_has(txn->request, REQ_TOUCH))
            txn->without_copy = txn->selection.reachable;
        if (may_answer_early(txn))
            txn_complete(txn);
        txn_repair(txn);
    } else {
        finish(txn);
    }
}

static void after_locked_fetch(struct txn *txn)
{
    router_ctx_tick(txn->ctx);
    selection_refresh(txn->ctx, &txn->selection);
    txn->exists = !txn_saw_eviction(txn);
    decide(txn);
}

static void end_refill(struct txn *txn)
{
    txn->refill->missed &= txn->exists ? ~txn->selection.reachable : 0;
    txn->refill->is_running = false;
    txn_end(txn);
}

static void after_refill_fetch(struct txn *txn)
{
    router_ctx_tick(txn->ctx);
    struct selection *selection = &txn->selection;
    selection_refresh(txn->ctx, selection);
    /* One that neither gave a copy nor denied having one must be asked again. */
    if (!txn->has_copy)
        selection->reachable &= txn->without_copy;
    const replica_set lacking =
        txn->has_copy ? txn->without_copy & selection->placed & selection->reachable : 0;
    router_ctx_count(txn->ctx, selection->tenant, lacking, LINK_REPAIRS);
    txn_store(txn, lacking, end_refill);
}

static void proceed(struct txn *txn, const struct dir_entry *entry)
{
    txn->exists = entry != NULL;
    txn->entry = entry != NULL ? *entry : (struct dir_entry){0};
    avoid_late_writes(txn);
    directory_unlock_stripe(txn->dir_key);
    /* A write by the lock's last owner may have timed out, and so taken a replica out of use. */
    selection_refresh(txn->ctx, &txn->selection);
    if (txn->exists && !request_is_unconditional(txn->request))
        txn_fetch(txn, txn->refill != NULL ? after_refill_fetch : after_locked_fetch);
    else if (txn->refill != NULL)
        end_refill(txn);
    else
        decide(txn);
}

void txn_resume(struct txn *txn)
{
    proceed(txn, directory_lock_stripe(txn->dir_key, txn->ctx->now));
}

/* Called with the stripe locked, and unlocks it. `entry` is NULL if the key has none. */
static void locked_begin(struct txn *txn, const struct dir_entry *entry)
{
    txn->has_lock = true;
    if (key_lock_acquire(txn->dir_key, &txn->key_lock))
        proceed(txn, entry);
    else
        directory_unlock_stripe(txn->dir_key);
}

/*
 * Plain reads, which take no key lock. One takes effect when it copies the entry, which is after
 * every write that has been answered. If a write then gets to the replicas first, the read may find
 * no matching copy though none is lost. It then locks the key and fetches again.
 */

static void miss(struct txn *txn)
{
    txn->result.status = STATUS_NOT_FOUND;
    finish(txn);
}

static void read_hit(struct txn *txn)
{
    command_describe_hit(txn);
    if (may_answer_early(txn))
        txn_complete(txn);
}

/* Whether the key may have been written since the read began. The stripe must be locked. */
static bool may_have_changed(const struct txn *txn, const struct dir_entry *entry)
{
    return entry->cas != txn->entry.cas ||
           txn->dir_key.stripe->own_cas_writes != txn->own_cas_writes ||
           key_is_locked(txn->dir_key);
}

/* Repairs only if the key is unchanged and can be locked at once, or the repair might overwrite a
 * newer value. */
static void try_repair(struct txn *txn)
{
    router_ctx_tick(txn->ctx);
    const struct dir_entry *entry = directory_lock_stripe(txn->dir_key, txn->ctx->now);
    if (entry != NULL && !may_have_changed(txn, entry)) {
        txn->entry = *entry;
        txn->has_lock = key_lock_acquire(txn->dir_key, &txn->key_lock);
    }
    directory_unlock_stripe(txn->dir_key);
    if (txn->has_lock)
        txn_repair(txn);
    else
        finish(txn);
}

/* Under on_list_miss a replica may hide from one tenant what another has written. */
static bool is_others_entry(const struct txn *txn, const struct dir_entry *entry)
{
    const unsigned owner = dir_table_owner(&txn->dir_key.stripe->table, entry);
    return owner != TENANTS_MAX && owner != txn->selection.tenant->number;
}

/* No replica had a matching copy. That is a miss, unless a write raced with the read. */
static void recheck_miss(struct txn *txn)
{
    struct dir_entry *entry = directory_lock_stripe(txn->dir_key, txn->ctx->now);
    const bool was_raced = entry != NULL && (txn->began_under_lock || may_have_changed(txn, entry));
    if (was_raced || request_has(txn->request, REQ_VIVIFY)) {
        locked_begin(txn, entry);
        return;
    }
    if (entry != NULL && txn_saw_eviction(txn) && !is_others_entry(txn, entry))
        dir_table_remove(&txn->dir_key.stripe->table, entry);
    directory_unlock_stripe(txn->dir_key);
    miss(txn);
}

static void after_read_fetch(struct txn *txn)
{
    if (txn->has_copy && !txn->is_complete)
        read_hit(txn);
    if (txn->has_copy && txn->without_copy != 0 && !txn->peeks)
        try_repair(txn);
    else if (txn->has_copy)
        finish(txn);
    else if (txn->without_copy != 0)
        recheck_miss(txn);
    else
        miss(txn);
}

/* Called with the stripe locked, and unlocks it. */
static void read_begin(struct txn *txn, struct dir_entry *entry)
{
    if (entry == NULL) {
        directory_unlock_stripe(txn->dir_key);
        miss(txn);
        return;
    }
    txn->entry = *entry;
    txn->own_cas_writes = txn->dir_key.stripe->own_cas_writes;
    txn->began_under_lock = key_is_locked(txn->dir_key);
    if (!txn->peeks)
        dir_entry_note_read(entry, txn->ctx->now);
    avoid_late_writes(txn);
    directory_unlock_stripe(txn->dir_key);
    txn->has_taken_effect = true;
    txn_fetch(txn, after_read_fetch);
}

/*
 * The entry points: a new request, a refill, and a reply from a replica.
 */

struct txn *txn_start(struct router_batch *batch, const struct request *request,
                      const struct txn_key *key)
{
    struct router_ctx *ctx = batch->ctx;
    const struct dir_key dir_key = key->dir_key;
    struct dir_entry *entry = directory_lock_stripe(dir_key, ctx->now);
    if (entry != NULL && !request_is_unconditional(request) &&
        !batch->async->reserve(batch->async, entry->length)) {
        directory_unlock_stripe(dir_key);
        return NULL;
    }
    struct txn *txn = take_txn(ctx, key);
    txn->batch = batch;
    txn->request = request;
    txn->peeks = request_peeks(request);
    txn->client_key = dir_key.tag ^ batch->async->client;
    txn->selection = select_replicas(ctx, key->tenant, request->op, txn->key, txn->client_key);
    if (command_only_reads(txn, entry))
        read_begin(txn, entry);
    else
        locked_begin(txn, entry);
    return txn;
}

void txn_refill(struct router_ctx *ctx, const struct txn_key *key, unsigned source,
                struct refill *refill)
{
    static const struct request peek = {.op = OP_DEBUG};
    const replica_set placed =
        placement_find(&ctx->topology->placement, key->stored.bytes, key->stored.length);
    *refill = (struct refill){.is_running = true, .missed = placed | replica_set_of(source)};
    struct txn *txn = take_txn(ctx, key);
    txn->request = &peek;
    txn->refill = refill;
    txn->peeks = true;
    txn->is_referenced = false;
    txn->selection =
        (struct selection){.tenant = key->tenant, .placed = placed, .reachable = refill->missed};
    locked_begin(txn, directory_lock_stripe(key->dir_key, ctx->now));
}

bool txn_keep_value(struct txn *txn, struct value value)
{
    char *tail = buffer_reserve(&txn->copy, value.tail.length);
    if (tail == NULL)
        return false;
    memcpy(tail, value.tail.bytes, value.tail.length);
    chain_retain(value.chain);
    drop_value(txn);
    txn->value = (struct value){value.chain, {tail, value.tail.length}};
    txn->pages = value.chain;
    txn->copy_bytes = value_length(value);
    txn->ctx->copy_bytes += txn->copy_bytes;
    return true;
}

static void on_value(struct txn *txn, struct link *link, const struct replica_reply *reply)
{
    if (reply->kind == REPLY_LENGTH_MISMATCH ||
        txn_fingerprint(txn, reply->value) != txn->entry.fingerprint) {
        link_counts_add(link->counts, LINK_OUTDATED);
        txn->without_copy |= replica_set_of(link->number);
        return;
    }
    link_counts_add(link->counts, LINK_HITS);
    if (txn->has_copy || !txn_keep_value(txn, reply->value))
        return;
    txn->has_copy = true;
    if (!txn->has_lock)
        read_hit(txn);
}

void txn_on_reply(void *caller, struct link *link, const struct replica_reply *reply)
{
    struct txn *txn = caller;
    const replica_set replica = replica_set_of(link->number);
    link_counts_add_pending(link->counts, -1);
    switch (reply->kind) {
    case REPLY_VALUE:
    case REPLY_LENGTH_MISMATCH:
        on_value(txn, link, reply);
        break;
    case REPLY_ABSENT:
        txn->without_copy |= replica;
        break;
    case REPLY_DONE:
    case REPLY_OLD_RELEASE:
        txn->was_stored = true;
        break;
    case REPLY_TOO_LARGE:
    case REPLY_REFUSED:
        txn->store_error = reply->kind == REPLY_TOO_LARGE ? STATUS_TOO_LARGE : STATUS_NO_MEMORY;
        break;
    case REPLY_NONE:
        txn->selection.reachable &= ~replica;
        if (txn->has_lock && link->has_unacked &&
            keyspace_is_shared(txn->selection.tenant->keyspace))
            late_write_add(txn->dir_key, txn->ctx->topology, link->number, link->upstream->health);
        break;
    }
    txn->awaited &= ~replica;
    if (txn->awaited == 0)
        txn->then(txn);
}
