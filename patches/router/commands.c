#include "patches/router/commands.h"

#include <string.h>

#include "base/decimal.h"
#include "memcached/core/semantics.h"
#include "patches/router/directory/fingerprint.h"

static enum effect refuse(struct txn *txn, enum status status)
{
    txn->result.status = status;
    return EFFECT_NONE;
}

static int64_t seconds_left(const struct txn *txn)
{
    return txn->entry.expiry == 0 ? -1 : (int64_t)txn->entry.expiry - txn->ctx->now;
}

static bool cas_differs(const struct txn *txn)
{
    return txn_has_flag(txn, REQ_CAS) && txn->request->cas != txn->entry.cas;
}

bool verdict_wins_token(const struct txn *txn, const struct entry *entry)
{
    if (!txn_has_flag(txn, REQ_TOKEN) || entry->token_taken)
        return false;
    return entry->stale || (txn_has_flag(txn, REQ_RECACHE) && entry->expiry != 0 &&
                            entry->expiry < router_ctx_expiry(txn->ctx, txn->request->recache_ttl));
}

void verdict_describe(struct txn *txn)
{
    const struct entry *entry = &txn->entry;
    struct result *result = &txn->result;
    result->status = STATUS_OK;
    result->flags |= (entry->fetched ? RES_FETCHED : 0) | (entry->stale ? RES_STALE : 0);
    if (txn_has_flag(txn, REQ_DETAILS) || txn->request->op == OP_DEBUG) {
        result->flags |= entry->token_taken ? RES_TOKEN_TAKEN : 0;
        if (entry->key_in_base64 != txn_has_flag(txn, REQ_BASE64))
            result->flags |= RES_OTHER_KEY_FORM;
    }
    result->cas = entry->cas;
    result->ttl = seconds_left(txn);
    result->idle_seconds = entry_idle_seconds(entry, txn->ctx->now);
    result->footprint = txn->key.length + entry->length;
    result->client_flags = entry->client_flags;
    result->length = entry->length;
    result->span_count = 1;
    result->spans[0] = txn->value;
}

static enum effect store(struct txn *txn, struct span value, uint32_t client_flags, uint32_t expiry)
{
    txn->value = value;
    txn->entry = (struct entry){
        .fingerprint = fingerprint_of(&txn->ctx->router->directory.hasher, value),
        .client_flags = client_flags,
        .length = value.length,
        .expiry = expiry,
        .used = txn->ctx->now & ENTRY_USED_MASK,
    };
    return EFFECT_STORE;
}

static void touch(struct txn *txn)
{
    if (txn->exists || !txn_has_flag(txn, REQ_VIVIFY_LAST))
        txn->entry.expiry = router_ctx_expiry(txn->ctx, txn->request->ttl);
}

static enum effect judge_read(struct txn *txn)
{
    enum effect effect = EFFECT_NOTE;
    if (!txn->exists && !txn_has_flag(txn, REQ_VIVIFY))
        return refuse(txn, STATUS_NOT_FOUND);
    if (!txn->exists) {
        effect = store(txn, (struct span){"", 0}, 0,
                       router_ctx_expiry(txn->ctx, txn->request->vivify_ttl));
        txn->result.flags = RES_CREATED;
    }
    const struct entry untouched = txn->entry;
    if (txn->is_found || !txn->exists)
        verdict_describe(txn);
    if (verdict_touches(txn->request))
        touch(txn);
    if (txn->exists && !txn->is_found) {
        txn->result.status = txn->request->op == OP_TOUCH ? STATUS_UNSURE : STATUS_NOT_FOUND;
        return EFFECT_NOTE;
    }

    const struct entry *judged = txn_has_flag(txn, REQ_RECACHE_FIRST) ? &untouched : &txn->entry;
    if (txn->exists ? verdict_wins_token(txn, judged) : txn_has_flag(txn, REQ_TOKEN)) {
        txn->entry.token_taken = true;
        txn->result.flags |= RES_TOKEN_WON;
    }
    if (!txn->peeks)
        verdict_note_use(&txn->entry, txn->ctx->now);
    return effect;
}

static size_t brought_bytes(const struct request *request)
{
    return chain_bytes(request->chain) + request->value_tail.length;
}

static void copy_brought(char *to, const struct request *request)
{
    struct iovec run;
    for (struct chain_cursor from = chain_start(request->chain); chain_vectors(&from, &run, 1) > 0;
         chain_advance(&from, run.iov_len))
        to = mempcpy(to, run.iov_base, run.iov_len);
    memcpy(to, request->value_tail.bytes, request->value_tail.length);
}

static enum effect store_brought(struct txn *txn, uint32_t expiry)
{
    const struct request *request = txn->request;
    struct span value = request->value_tail;
    if (request->chain.pages > 0) {
        char *bytes = buffer_reserve(&txn->copy, brought_bytes(request));
        if (bytes == NULL) {
            txn->result.status = STATUS_NO_MEMORY;
            return EFFECT_ERASE;
        }
        copy_brought(bytes, request);
        value = (struct span){bytes, (uint32_t)brought_bytes(request)};
    }
    store(txn, value, request->client_flags, expiry);
    txn->entry.key_in_base64 = txn_has_flag(txn, REQ_BASE64);
    return EFFECT_STORE;
}

/* A value with an outdated cas number may still be better than none, if it is known to be stale. */
static enum effect store_as_stale(struct txn *txn)
{
    const bool token_taken = txn->entry.token_taken;
    const enum effect effect = store_brought(txn, txn->entry.expiry);
    txn->entry.stale = true;
    txn->entry.token_taken = token_taken;
    return effect;
}

static enum effect judge_store(struct txn *txn)
{
    const struct request *request = txn->request;
    if (txn_has_flag(txn, REQ_CAS)) {
        if (!txn->exists)
            return refuse(txn, STATUS_NOT_FOUND);
        if (txn_has_flag(txn, REQ_INVALIDATE) && request->cas != 0 && request->cas < txn->entry.cas)
            return store_as_stale(txn);
        if (cas_differs(txn))
            return refuse(txn, STATUS_EXISTS);
    }
    if (request->op == OP_ADD && txn->exists)
        return refuse(txn, txn->is_found ? STATUS_NOT_STORED : STATUS_UNSURE);
    if (request->op == OP_REPLACE && !txn->exists)
        return refuse(txn, STATUS_NOT_STORED);
    return store_brought(txn, router_ctx_expiry(txn->ctx, request->ttl));
}

static enum effect judge_concatenation(struct txn *txn)
{
    const struct request *request = txn->request;
    if (!txn->exists)
        return refuse(txn, STATUS_NOT_STORED);
    if (cas_differs(txn))
        return refuse(txn, STATUS_EXISTS);
    const size_t old = txn->entry.length;
    const size_t added = brought_bytes(request);
    if (exceeds_item_max(txn->key.length, txn->entry.client_flags, old + added,
                         txn->ctx->router->item_max))
        return refuse(txn, STATUS_NOT_STORED);

    txn->copy.end = txn->is_found ? old : 0;
    if (!txn->is_found || buffer_reserve(&txn->copy, added) == NULL) {
        /* The client has moved on to a longer value, so the old one must not be served. */
        txn->result.status = txn->is_found ? STATUS_NO_MEMORY : STATUS_UNSURE;
        return EFFECT_ERASE;
    }
    char *bytes = txn->copy.bytes;
    if (request->op == OP_PREPEND)
        memmove(bytes + added, bytes, old);
    copy_brought(request->op == OP_PREPEND ? bytes : bytes + old, request);
    return store(txn, (struct span){bytes, (uint32_t)(old + added)}, txn->entry.client_flags,
                 txn->entry.expiry);
}

/* As on memcached, a counter that gets shorter is padded with spaces to `width`. */
static enum effect store_counter(struct txn *txn, uint64_t number, uint32_t width,
                                 uint32_t client_flags, uint32_t expiry)
{
    char *text = buffer_reserve(&txn->copy, width + DECIMAL_MAX_BYTES);
    if (text == NULL) {
        txn->is_found = false;
        return refuse(txn, STATUS_NO_MEMORY);
    }
    memset(text, ' ', width);
    const uint32_t digits = (uint32_t)(decimal_write(text, number) - text);
    struct entry was = txn->entry;
    store(txn, (struct span){text, digits > width ? digits : width}, client_flags, expiry);
    /* memcached rewrites a counter in place if it fits, so then the item keeps its marks. */
    if (digits <= width) {
        was.fingerprint = txn->entry.fingerprint;
        was.used = txn->entry.used;
        txn->entry = was;
    }
    txn->result.number = number;
    txn->result.ttl = seconds_left(txn);
    if (txn_has_flag(txn, REQ_TOUCH))
        touch(txn);
    return EFFECT_STORE;
}

static enum effect judge_count(struct txn *txn)
{
    const struct request *request = txn->request;
    if (!txn->exists && !txn_has_flag(txn, REQ_VIVIFY))
        return refuse(txn, STATUS_NOT_FOUND);
    if (!txn->exists) {
        txn->result.flags |= RES_CREATED;
        return store_counter(txn, request->initial, 0, 0,
                             router_ctx_expiry(txn->ctx, request->vivify_ttl));
    }
    if (!txn->is_found || txn->draw.reachable == 0)
        return refuse(txn, STATUS_UNSURE);
    if (txn->value.length > 0 && cas_differs(txn))
        return refuse(txn, STATUS_EXISTS);
    uint64_t number;
    if (!arith_apply(request, txn->value, &number))
        return refuse(txn, STATUS_NOT_NUMERIC);
    return store_counter(txn, number, txn->value.length, txn->entry.client_flags,
                         txn->entry.expiry);
}

static enum effect judge_delete(struct txn *txn)
{
    const bool is_conditional = verdict_needs_copy(txn->request);
    if (!txn->exists) {
        txn->result.status = STATUS_NOT_FOUND;
        return is_conditional ? EFFECT_NONE : EFFECT_ERASE;
    }
    if (is_conditional && cas_differs(txn))
        return refuse(txn, STATUS_EXISTS);
    if (!is_conditional || !txn_has_flag(txn, REQ_INVALIDATE))
        return EFFECT_ERASE;
    if (txn_has_flag(txn, REQ_TOUCH))
        txn->entry.expiry = router_ctx_expiry(txn->ctx, txn->request->ttl);
    txn->entry.stale = true;
    txn->entry.token_taken = false;
    return EFFECT_RENEW;
}

/* Whatever the directory could say of it, a write that reaches no replica fails. */
static enum effect judge_write(struct txn *txn, enum effect (*judge)(struct txn *txn))
{
    const enum effect effect = judge(txn);
    if (txn->draw.reachable == 0)
        txn->result.status = STATUS_UNREACHABLE;
    return effect;
}

enum effect verdict_reach(struct txn *txn)
{
    memset(&txn->result, 0, offsetof(struct result, spans));
    switch ((enum op)txn->request->op) {
    case OP_GET:
    case OP_TOUCH:
    case OP_DEBUG:
        return judge_read(txn);
    case OP_SET:
    case OP_ADD:
    case OP_REPLACE:
        return judge_write(txn, judge_store);
    case OP_APPEND:
    case OP_PREPEND:
        return judge_write(txn, judge_concatenation);
    case OP_INCR:
    case OP_DECR:
        return judge_write(txn, judge_count);
    case OP_DELETE:
    case OP_UNLINK:
        return judge_delete(txn);
    }
    __builtin_unreachable();
}
