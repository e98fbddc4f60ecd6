#include "patches/router/txn.h"

#include <string.h>

#include "patches/router/batch.h"
#include "patches/router/commands.h"
#include "patches/router/directory/fingerprint.h"

enum {
    COPY_KEPT_BYTES = 2048,
    /* An op that outlasts its answer is outside connection memory. So while a lane's ops keep more
     * than this, reads wait for their slower replicas. */
    EARLY_ANSWER_BYTES = 4 << 20,
};

static struct txn *take_txn(struct router_ctx *ctx)
{
    struct txn *txn = ctx->free_txns;
    if (txn != NULL)
        ctx->free_txns = txn->next;
    else
        txn = &ctx->txns[ctx->txns_made++];
    memset(txn, 0, offsetof(struct txn, copy));
    memset(&txn->result, 0, offsetof(struct result, spans));
    txn->ctx = ctx;
    txn->is_running = txn->is_referenced = true;
    ctx->txns_running++;
    return txn;
}

static void free_if_unused(struct txn *txn)
{
    if (txn->is_running || txn->is_referenced)
        return;
    txn->ctx->copy_bytes -= txn->copy_bytes;
    buffer_reset(&txn->copy, COPY_KEPT_BYTES);
    txn->next = txn->ctx->free_txns;
    txn->ctx->free_txns = txn;
}

struct txn *txn_start(struct router_batch *batch, const struct request *request,
                      struct dir_key dir_key)
{
    struct router_ctx *ctx = batch->ctx;
    struct dir_entry *entry = directory_lock_stripe(dir_key, ctx->now);
    if (entry != NULL && !request_is_unconditional(request) &&
        !batch->async->reserve(batch->async, entry->length)) {
        directory_unlock_stripe(dir_key);
        return NULL;
    }
    struct txn *txn = take_txn(ctx);
    txn->batch = batch;
    txn->request = request;
    txn->dir_key = dir_key;
    txn->key.bytes = memcpy(txn->key_bytes, request->key, request->key_length);
    txn->key.length = request->key_length;
    txn->peeks = request_peeks(request);
    txn->client_key = dir_key.tag ^ batch->async->client;
    txn->selection = select_replicas(ctx, request, txn->client_key);
    if (command_only_reads(txn, entry))
        read_begin(txn, entry);
    else
        locked_begin(txn, entry);
    return txn;
}

void txn_release(struct txn *txn)
{
    txn->is_referenced = false;
    free_if_unused(txn);
}

static void await(struct txn *txn, replica_set replicas, void (*then)(struct txn *txn))
{
    txn->awaited = replicas;
    txn->then = then;
    if (replicas == 0)
        then(txn);
}

void txn_fetch(struct txn *txn, void (*then)(struct txn *txn))
{
    const struct request *request = txn->request;
    struct replica_cmd cmd = {
        .kind = REPLICA_GET,
        .key = txn->key,
        .value.length = txn->entry.length,
        .peeks = txn->peeks,
        .touches =
            (request->op == OP_GET || request->op == OP_TOUCH) && request_touches(request, false),
    };
    if (cmd.touches)
        cmd.ttl = expiry_to_ttl(ttl_to_expiry(request->ttl, txn->ctx->now), txn->ctx->now);
    const replica_set updated = selection_to_update(txn->ctx, &txn->selection);
    replica_set asked = router_ctx_send(txn->ctx, updated, &cmd, txn);
    if (updated != txn->selection.reachable) {
        cmd.peeks = true;
        asked |= router_ctx_send(txn->ctx, txn->selection.reachable & ~updated, &cmd, txn);
    }
    txn->selection.reachable = asked;
    txn->without_copy = 0;
    await(txn, asked, then);
}

void txn_store(struct txn *txn, replica_set replicas, void (*then)(struct txn *txn))
{
    const struct replica_cmd cmd = {
        .kind = REPLICA_SET,
        .key = txn->key,
        .value = txn->value,
        .client_flags = txn->entry.client_flags,
        .ttl = expiry_to_ttl(txn->entry.expiry, txn->ctx->now),
    };
    txn->store_error = STATUS_UNREACHABLE;
    await(txn, router_ctx_send(txn->ctx, replicas, &cmd, txn), then);
}

void txn_delete(struct txn *txn, void (*then)(struct txn *txn))
{
    const struct replica_cmd cmd = {.kind = REPLICA_DELETE, .key = txn->key};
    txn->without_copy = 0;
    await(txn, router_ctx_send(txn->ctx, txn->selection.reachable, &cmd, txn), then);
}

void txn_repair(struct txn *txn)
{
    const replica_set to_repair =
        txn->without_copy & selection_to_update(txn->ctx, &txn->selection);
    router_ctx_count(txn->ctx, to_repair, LINK_REPAIRS);
    txn_store(txn, to_repair, txn_end);
}

/* False if there is no memory for it. */
static bool keep_copy(struct txn *txn, struct span value)
{
    char *bytes = buffer_reserve(&txn->copy, value.length);
    if (bytes == NULL)
        return false;
    txn->value = (struct span){memcpy(bytes, value.bytes, value.length), value.length};
    txn->copy_bytes = value.length;
    txn->ctx->copy_bytes += value.length;
    return true;
}

static void on_value(struct txn *txn, struct link *link, const struct replica_reply *reply)
{
    if (reply->kind == REPLY_LENGTH_MISMATCH ||
        fingerprint_of(&txn->ctx->router->directory.hasher, reply->value) !=
            txn->entry.fingerprint) {
        link_counts_add(link->counts, LINK_OUTDATED);
        txn->without_copy |= replica_set_of(link->number);
        return;
    }
    link_counts_add(link->counts, LINK_HITS);
    if (txn->has_copy || !keep_copy(txn, reply->value))
        return;
    txn->has_copy = true;
    if (!txn->has_lock && txn->ctx->copy_bytes <= EARLY_ANSWER_BYTES)
        read_hit(txn);
}

void txn_on_reply(void *caller, struct link *link, const struct replica_reply *reply)
{
    struct txn *txn = caller;
    const replica_set replica = replica_set_of(link->number);
    switch (reply->kind) {
    case REPLY_VALUE:
    case REPLY_LENGTH_MISMATCH:
        on_value(txn, link, reply);
        break;
    case REPLY_ABSENT:
        txn->without_copy |= replica;
        break;
    case REPLY_DONE:
        txn->was_stored = true;
        break;
    case REPLY_TOO_LARGE:
    case REPLY_REFUSED:
        txn->store_error = reply->kind == REPLY_TOO_LARGE ? STATUS_TOO_LARGE : STATUS_NO_MEMORY;
        break;
    case REPLY_NONE:
        txn->selection.reachable &= ~replica;
        break;
    }
    txn->awaited &= ~replica;
    if (txn->awaited == 0)
        txn->then(txn);
}

void txn_take_effect(struct txn *txn)
{
    txn->has_taken_effect = true;
    router_batch_wake(txn->batch);
}

void txn_complete(struct txn *txn)
{
    if (txn->request->op == OP_GET && txn->result.status == STATUS_NOT_FOUND)
        selection_remember_miss(txn->ctx, &txn->selection, txn->client_key);
    txn->is_complete = true;
    txn_take_effect(txn);
}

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

void txn_end(struct txn *txn)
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
