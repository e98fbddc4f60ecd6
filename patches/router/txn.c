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

static struct txn *take_op(struct router_ctx *ctx)
{
    struct txn *txn = ctx->free_txns;
    if (txn != NULL)
        ctx->free_txns = txn->next;
    else
        txn = &ctx->txns[ctx->txns_made++];
    memset(txn, 0, offsetof(struct txn, copy));
    memset(&txn->result, 0, offsetof(struct result, spans));
    txn->ctx = ctx;
    txn->is_running = txn->is_wanted = true;
    ctx->txns_running++;
    return txn;
}

static void free_if_unused(struct txn *txn)
{
    if (txn->is_running || txn->is_wanted)
        return;
    txn->ctx->copy_bytes -= txn->copy_bytes;
    buffer_reset(&txn->copy, COPY_KEPT_BYTES);
    txn->next = txn->ctx->free_txns;
    txn->ctx->free_txns = txn;
}

struct txn *txn_start(struct job *job, const struct request *request, struct place place)
{
    struct router_ctx *ctx = job->ctx;
    struct entry *entry = directory_lock(place, ctx->now);
    if (entry != NULL && !request_is_unconditional(request) &&
        !job->batch->reserve(job->batch, entry->length)) {
        directory_unlock(place);
        return NULL;
    }
    struct txn *txn = take_op(ctx);
    txn->job = job;
    txn->request = request;
    txn->place = place;
    txn->key.bytes = memcpy(txn->key_bytes, request->key, request->key_length);
    txn->key.length = request->key_length;
    txn->peeks = request_peeks(request);
    txn->asker = place.tag ^ job->batch->client;
    txn->draw = draw_links(ctx, request, txn->asker);
    if (command_only_reads(txn, entry))
        glance_begin(txn, entry);
    else
        change_begin(txn, entry);
    return txn;
}

void txn_leave(struct txn *txn)
{
    txn->is_wanted = false;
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
    struct order order = {
        .kind = ORDER_FETCH,
        .key = txn->key,
        .value.length = txn->entry.length,
        .peeks = txn->peeks,
        .touches =
            (request->op == OP_GET || request->op == OP_TOUCH) && request_touches(request, false),
    };
    if (order.touches)
        order.ttl = expiry_to_ttl(ttl_to_expiry(request->ttl, txn->ctx->now), txn->ctx->now);
    const replica_set updated = draw_updated(txn->ctx, &txn->draw);
    replica_set asked = router_ctx_send(txn->ctx, updated, &order, txn);
    if (updated != txn->draw.reachable) {
        order.peeks = true;
        asked |= router_ctx_send(txn->ctx, txn->draw.reachable & ~updated, &order, txn);
    }
    txn->draw.reachable = asked;
    txn->lacking = 0;
    await(txn, asked, then);
}

void txn_store(struct txn *txn, replica_set replicas, void (*then)(struct txn *txn))
{
    const struct order order = {
        .kind = ORDER_STORE,
        .key = txn->key,
        .value = txn->value,
        .client_flags = txn->entry.client_flags,
        .ttl = expiry_to_ttl(txn->entry.expiry, txn->ctx->now),
    };
    txn->refusal = STATUS_UNREACHABLE;
    await(txn, router_ctx_send(txn->ctx, replicas, &order, txn), then);
}

void txn_erase(struct txn *txn, void (*then)(struct txn *txn))
{
    const struct order order = {.kind = ORDER_ERASE, .key = txn->key};
    txn->lacking = 0;
    await(txn, router_ctx_send(txn->ctx, txn->draw.reachable, &order, txn), then);
}

void txn_repair(struct txn *txn)
{
    const replica_set needy = txn->lacking & draw_updated(txn->ctx, &txn->draw);
    router_ctx_count(txn->ctx, needy, LINK_REPAIRS);
    txn_store(txn, needy, txn_end);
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

static void hear_value(struct txn *txn, struct link *link, const struct reply *reply)
{
    if (reply->kind == REPLY_ODD_VALUE || fingerprint_of(&txn->ctx->router->directory.hasher,
                                                         reply->value) != txn->entry.fingerprint) {
        link_counts_add(link->counts, LINK_OUTDATED);
        txn->lacking |= replica_set_of(link->number);
        return;
    }
    link_counts_add(link->counts, LINK_HITS);
    if (txn->is_found || !keep_copy(txn, reply->value))
        return;
    txn->is_found = true;
    if (!txn->is_holding && txn->ctx->copy_bytes <= EARLY_ANSWER_BYTES)
        glance_hit(txn);
}

void txn_on_reply(void *caller, struct link *link, const struct reply *reply)
{
    struct txn *txn = caller;
    const replica_set replica = replica_set_of(link->number);
    switch (reply->kind) {
    case REPLY_VALUE:
    case REPLY_ODD_VALUE:
        hear_value(txn, link, reply);
        break;
    case REPLY_ABSENT:
        txn->lacking |= replica;
        break;
    case REPLY_DONE:
        txn->was_stored = true;
        break;
    case REPLY_TOO_LARGE:
    case REPLY_REFUSED:
        txn->refusal = reply->kind == REPLY_TOO_LARGE ? STATUS_TOO_LARGE : STATUS_NO_MEMORY;
        break;
    case REPLY_NONE:
        txn->draw.reachable &= ~replica;
        break;
    }
    txn->awaited &= ~replica;
    if (txn->awaited == 0)
        txn->then(txn);
}

void txn_take_effect(struct txn *txn)
{
    txn->has_taken_effect = true;
    job_wake(txn->job);
}

void txn_complete(struct txn *txn)
{
    if (txn->request->op == OP_GET && txn->result.status == STATUS_NOT_FOUND)
        draw_remember_miss(txn->ctx, &txn->draw, txn->asker);
    txn->is_concluded = true;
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
        router_ctx_ring(ctx);
}

void txn_end(struct txn *txn)
{
    struct router_ctx *ctx = txn->ctx;
    if (txn->is_holding) {
        struct hold *next = directory_release(txn->place, &txn->hold);
        if (next != NULL)
            grant((struct txn *)next, ctx);
    }
    txn->is_running = false;
    ctx->txns_running--;
    free_if_unused(txn);
    router_ctx_wake(ctx);
}
