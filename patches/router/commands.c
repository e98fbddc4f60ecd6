#include "patches/router/commands.h"

#include <string.h>

#include "memcached/core/semantics.h"
#include "memcached/protocol/tokenize.h"
#include "patches/router/directory/fingerprint.h"

static enum effect refuse(struct op *op, enum outcome outcome)
{
    op->result.outcome = outcome;
    return EFFECT_NONE;
}

static int64_t seconds_left(const struct op *op)
{
    return op->entry.expiry == 0 ? -1 : (int64_t)op->entry.expiry - op->lane->now;
}

static bool cas_differs(const struct op *op)
{
    return op_asks(op, ASK_CAS) && op->request->cas != op->entry.cas;
}

bool verdict_wins_token(const struct op *op, const struct entry *entry)
{
    if (!op_asks(op, ASK_TOKEN) || entry->token_taken)
        return false;
    return entry->stale || (op_asks(op, ASK_RECACHE) && entry->expiry != 0 &&
                            entry->expiry < lane_expiry(op->lane, op->request->recache_ttl));
}

void verdict_describe(struct op *op)
{
    const struct entry *entry = &op->entry;
    struct result *result = &op->result;
    result->outcome = OUTCOME_DONE;
    result->marks |= (entry->fetched ? MARK_FETCHED : 0) | (entry->stale ? MARK_STALE : 0);
    if (op_asks(op, ASK_DETAILS) || op->request->verb == VERB_INSPECT) {
        result->marks |= entry->token_taken ? MARK_TOKEN_TAKEN : 0;
        if (entry->key_in_base64 != op_asks(op, ASK_BASE64))
            result->marks |= MARK_OTHER_KEY_FORM;
    }
    result->cas = entry->cas;
    result->ttl = seconds_left(op);
    result->idle_seconds = entry_idle_seconds(entry, op->lane->now);
    result->footprint = op->key.length + entry->length;
    result->client_flags = entry->client_flags;
    result->length = entry->length;
    result->span_count = 1;
    result->spans[0] = op->value;
}

static enum effect store(struct op *op, struct span value, uint32_t client_flags, uint32_t expiry)
{
    op->value = value;
    op->entry = (struct entry){
        .fingerprint = fingerprint_of(&op->lane->router->directory.hasher, value),
        .client_flags = client_flags,
        .length = value.length,
        .expiry = expiry,
        .used = op->lane->now & ENTRY_USED_MASK,
    };
    return EFFECT_STORE;
}

static void touch(struct op *op)
{
    if (op->exists || !op_asks(op, ASK_VIVIFY_LAST))
        op->entry.expiry = lane_expiry(op->lane, op->request->ttl);
}

static enum effect judge_read(struct op *op)
{
    enum effect effect = EFFECT_NOTE;
    if (!op->exists && !op_asks(op, ASK_VIVIFY))
        return refuse(op, OUTCOME_NOT_FOUND);
    if (!op->exists) {
        effect = store(op, (struct span){"", 0}, 0, lane_expiry(op->lane, op->request->vivify_ttl));
        op->result.marks = MARK_CREATED;
    }
    const struct entry untouched = op->entry;
    if (op->is_found || !op->exists)
        verdict_describe(op);
    if (verdict_touches(op->request))
        touch(op);
    if (op->exists && !op->is_found) {
        op->result.outcome = op->request->verb == VERB_TOUCH ? OUTCOME_UNSURE : OUTCOME_NOT_FOUND;
        return EFFECT_NOTE;
    }

    const struct entry *judged = op_asks(op, ASK_RECACHE_FIRST) ? &untouched : &op->entry;
    if (op->exists ? verdict_wins_token(op, judged) : op_asks(op, ASK_TOKEN)) {
        op->entry.token_taken = true;
        op->result.marks |= MARK_TOKEN_WON;
    }
    if (!op->peeks)
        verdict_note_use(&op->entry, op->lane->now);
    return effect;
}

static size_t brought_bytes(const struct request *request)
{
    return chain_bytes(request->chain) + request->rest.length;
}

static void copy_brought(char *to, const struct request *request)
{
    struct iovec run;
    for (struct chain_cursor from = chain_start(request->chain); chain_vectors(&from, &run, 1) > 0;
         chain_advance(&from, run.iov_len))
        to = mempcpy(to, run.iov_base, run.iov_len);
    memcpy(to, request->rest.bytes, request->rest.length);
}

static enum effect store_brought(struct op *op, uint32_t expiry)
{
    const struct request *request = op->request;
    struct span value = request->rest;
    if (request->chain.pages > 0) {
        char *bytes = buffer_reserve(&op->copy, brought_bytes(request));
        if (bytes == NULL) {
            op->result.outcome = OUTCOME_NO_MEMORY;
            return EFFECT_ERASE;
        }
        copy_brought(bytes, request);
        value = (struct span){bytes, (uint32_t)brought_bytes(request)};
    }
    store(op, value, request->client_flags, expiry);
    op->entry.key_in_base64 = op_asks(op, ASK_BASE64);
    return EFFECT_STORE;
}

/* A value with an outdated cas number may still be better than none, if it is known to be stale. */
static enum effect store_as_stale(struct op *op)
{
    const bool token_taken = op->entry.token_taken;
    const enum effect effect = store_brought(op, op->entry.expiry);
    op->entry.stale = true;
    op->entry.token_taken = token_taken;
    return effect;
}

static enum effect judge_store(struct op *op)
{
    const struct request *request = op->request;
    if (op_asks(op, ASK_CAS)) {
        if (!op->exists)
            return refuse(op, OUTCOME_NOT_FOUND);
        if (op_asks(op, ASK_INVALIDATE) && request->cas != 0 && request->cas < op->entry.cas)
            return store_as_stale(op);
        if (cas_differs(op))
            return refuse(op, OUTCOME_EXISTS);
    }
    if (request->verb == VERB_ADD && op->exists)
        return refuse(op, op->is_found ? OUTCOME_NOT_STORED : OUTCOME_UNSURE);
    if (request->verb == VERB_REPLACE && !op->exists)
        return refuse(op, OUTCOME_NOT_STORED);
    return store_brought(op, lane_expiry(op->lane, request->ttl));
}

static enum effect judge_concatenation(struct op *op)
{
    const struct request *request = op->request;
    if (!op->exists)
        return refuse(op, OUTCOME_NOT_STORED);
    if (cas_differs(op))
        return refuse(op, OUTCOME_EXISTS);
    const size_t old = op->entry.length;
    const size_t added = brought_bytes(request);
    if (rules_exceed_item_max(op->key.length, op->entry.client_flags, old + added,
                              op->lane->router->item_max))
        return refuse(op, OUTCOME_NOT_STORED);

    op->copy.end = op->is_found ? old : 0;
    if (!op->is_found || buffer_reserve(&op->copy, added) == NULL) {
        /* The client has moved on to a longer value, so the old one must not be served. */
        op->result.outcome = op->is_found ? OUTCOME_NO_MEMORY : OUTCOME_UNSURE;
        return EFFECT_ERASE;
    }
    char *bytes = op->copy.bytes;
    if (request->verb == VERB_PREPEND)
        memmove(bytes + added, bytes, old);
    copy_brought(request->verb == VERB_PREPEND ? bytes : bytes + old, request);
    return store(op, (struct span){bytes, (uint32_t)(old + added)}, op->entry.client_flags,
                 op->entry.expiry);
}

/* As on memcached, a counter that gets shorter is padded with spaces to `width`. */
static enum effect store_counter(struct op *op, uint64_t number, uint32_t width,
                                 uint32_t client_flags, uint32_t expiry)
{
    char *text = buffer_reserve(&op->copy, width + DECIMAL_MAX_BYTES);
    if (text == NULL) {
        op->is_found = false;
        return refuse(op, OUTCOME_NO_MEMORY);
    }
    memset(text, ' ', width);
    const uint32_t digits = (uint32_t)(words_put_decimal(text, number) - text);
    struct entry was = op->entry;
    store(op, (struct span){text, digits > width ? digits : width}, client_flags, expiry);
    /* memcached rewrites a counter in place if it fits, so then the item keeps its marks. */
    if (digits <= width) {
        was.fingerprint = op->entry.fingerprint;
        was.used = op->entry.used;
        op->entry = was;
    }
    op->result.number = number;
    op->result.ttl = seconds_left(op);
    if (op_asks(op, ASK_TOUCH))
        touch(op);
    return EFFECT_STORE;
}

static enum effect judge_count(struct op *op)
{
    const struct request *request = op->request;
    if (!op->exists && !op_asks(op, ASK_VIVIFY))
        return refuse(op, OUTCOME_NOT_FOUND);
    if (!op->exists) {
        op->result.marks |= MARK_CREATED;
        return store_counter(op, request->initial, 0, 0,
                             lane_expiry(op->lane, request->vivify_ttl));
    }
    if (!op->is_found || op->draw.reachable == 0)
        return refuse(op, OUTCOME_UNSURE);
    if (op->value.length > 0 && cas_differs(op))
        return refuse(op, OUTCOME_EXISTS);
    uint64_t number;
    if (!rules_count(request, op->value, &number))
        return refuse(op, OUTCOME_NOT_NUMERIC);
    return store_counter(op, number, op->value.length, op->entry.client_flags, op->entry.expiry);
}

static enum effect judge_delete(struct op *op)
{
    const bool is_conditional = verdict_needs_copy(op->request);
    if (!op->exists) {
        op->result.outcome = OUTCOME_NOT_FOUND;
        return is_conditional ? EFFECT_NONE : EFFECT_ERASE;
    }
    if (is_conditional && cas_differs(op))
        return refuse(op, OUTCOME_EXISTS);
    if (!is_conditional || !op_asks(op, ASK_INVALIDATE))
        return EFFECT_ERASE;
    if (op_asks(op, ASK_TOUCH))
        op->entry.expiry = lane_expiry(op->lane, op->request->ttl);
    op->entry.stale = true;
    op->entry.token_taken = false;
    return EFFECT_RENEW;
}

/* Whatever the directory could say of it, a write that reaches no replica fails. */
static enum effect judge_write(struct op *op, enum effect (*judge)(struct op *op))
{
    const enum effect effect = judge(op);
    if (op->draw.reachable == 0)
        op->result.outcome = OUTCOME_UNREACHABLE;
    return effect;
}

enum effect verdict_reach(struct op *op)
{
    memset(&op->result, 0, offsetof(struct result, spans));
    switch ((enum verb)op->request->verb) {
    case VERB_GET:
    case VERB_TOUCH:
    case VERB_INSPECT:
        return judge_read(op);
    case VERB_SET:
    case VERB_ADD:
    case VERB_REPLACE:
        return judge_write(op, judge_store);
    case VERB_APPEND:
    case VERB_PREPEND:
        return judge_write(op, judge_concatenation);
    case VERB_INCR:
    case VERB_DECR:
        return judge_write(op, judge_count);
    case VERB_DELETE:
    case VERB_DISCARD:
        return judge_delete(op);
    }
    __builtin_unreachable();
}
