#include "patches/router/commands.h"

#include <string.h>

static struct item_state state_of(const struct dir_entry *entry)
{
    return (struct item_state){
        .cas = entry->cas,
        .expiry = entry->expiry,
        .client_flags = entry->client_flags,
        .length = entry->length,
        .fetched = entry->fetched,
        .stale = entry->stale,
        .token_taken = entry->token_taken,
        .key_in_base64 = entry->key_in_base64,
    };
}

static void set_state(struct dir_entry *entry, const struct item_state *state)
{
    entry->expiry = state->expiry;
    entry->client_flags = state->client_flags;
    entry->length = state->length;
    entry->fetched = state->fetched;
    entry->stale = state->stale;
    entry->token_taken = state->token_taken;
    entry->key_in_base64 = state->key_in_base64;
}

bool command_only_reads(const struct txn *txn, const struct dir_entry *entry)
{
    if (entry == NULL)
        return semantics_only_reads(txn->request, NULL, txn->ctx->now);
    const struct item_state state = state_of(entry);
    return semantics_only_reads(txn->request, &state, txn->ctx->now);
}

/* The parts of a hit that semantics_describe leaves to the backend. */
static void describe_value(struct txn *txn)
{
    const struct dir_entry *entry = &txn->entry;
    struct result *result = &txn->result;
    result->status = STATUS_OK;
    result->idle_seconds = dir_entry_idle_seconds(entry, txn->ctx->now);
    result->footprint = txn->request->key_length + entry->length;
    result->client_flags = entry->client_flags;
    result->length = entry->length;
    result->chain = txn->value.chain;
    result->span_count = 1;
    result->spans[0] = txn->value.tail;
}

void command_describe_hit(struct txn *txn)
{
    const struct item_state state = state_of(&txn->entry);
    semantics_describe(txn->request, &state, txn->ctx->now, &txn->result);
    describe_value(txn);
}

static enum action fail(struct txn *txn, enum status status, enum action action)
{
    txn->result.status = status;
    return action;
}

static bool join_values(struct txn *txn, const struct decision *decision)
{
    const struct value added = request_value(txn->request);
    const bool prepends = decision->value == VALUE_PREPENDED;
    struct value_buffer joined;
    if (!value_buffer_open(&joined, &txn->ctx->router->pool, decision->item.length))
        return false;
    value_buffer_write_value(&joined, prepends ? added : txn->value);
    value_buffer_write_value(&joined, prepends ? txn->value : added);
    const bool is_kept = txn_keep_value(txn, joined.value);
    value_buffer_close(&joined);
    return is_kept;
}

static bool write_number(struct txn *txn, const struct decision *decision)
{
    char *bytes = buffer_reserve(&txn->copy, decision->item.length);
    if (bytes == NULL)
        return false;
    decision_put_number(decision, bytes);
    txn->value = (struct value){.tail = {bytes, decision->item.length}};
    return true;
}

/* False if out of memory. */
static bool build_value(struct txn *txn, const struct decision *decision)
{
    switch (decision->value) {
    case VALUE_EMPTY:
        txn->value = (struct value){.tail = {"", 0}};
        return true;
    case VALUE_OF_REQUEST:
        txn->value = request_value(txn->request);
        return true;
    case VALUE_APPENDED:
    case VALUE_PREPENDED:
        return join_values(txn, decision);
    case VALUE_NUMBER:
        return write_number(txn, decision);
    }
    __builtin_unreachable();
}

static enum action apply_store(struct txn *txn, const struct decision *decision)
{
    /* When a write fails, the client has moved on to a new value, so the old one must not be
     * served. The store, which can only lack memory, is that strict with a plain set alone. */
    const bool joins = decision->value == VALUE_APPENDED || decision->value == VALUE_PREPENDED;
    if (joins && !txn->has_copy)
        return fail(txn, STATUS_UNSURE, ACTION_REMOVE);
    if (!build_value(txn, decision)) {
        /* A counter that could not be changed is still right. */
        txn->has_copy = false;
        return fail(txn, STATUS_NO_MEMORY,
                    decision->value == VALUE_NUMBER ? ACTION_NONE : ACTION_REMOVE);
    }
    txn->entry = (struct dir_entry){
        .fingerprint = txn_fingerprint(txn, txn->value),
        .last_use = txn->ctx->now & LAST_USE_MASK,
    };
    set_state(&txn->entry, &decision->item);
    return ACTION_STORE;
}

static enum action apply(struct txn *txn, struct decision decision)
{
    txn->result.status = decision.status;
    txn->has_own_cas = decision.has_own_cas;
    if (decision.has_own_cas)
        txn->result.cas = decision.item.cas;
    if (decision.action == ACTION_STORE)
        return apply_store(txn, &decision);
    if (decision.action == ACTION_UPDATE || decision.action == ACTION_RENEW)
        set_state(&txn->entry, &decision.item);
    return decision.action;
}

/* With no copy to show, a read is a miss. It still sets the expiry, as the replicas may have. */
static enum action decide_get_without_copy(struct txn *txn, const struct item_state *old)
{
    struct result unused = {0};
    txn->entry.expiry = semantics_get_hit(txn->request, old, txn->ctx->now, &unused).expiry;
    return fail(txn, txn->request->op == OP_TOUCH ? STATUS_UNSURE : STATUS_NOT_FOUND,
                ACTION_UPDATE);
}

static enum action decide_get(struct txn *txn, const struct item_state *old)
{
    const uint32_t now = txn->ctx->now;
    enum action action = ACTION_UPDATE;
    if (old == NULL) {
        action = apply(txn, semantics_get_miss(txn->request, now, &txn->result));
        if (action != ACTION_STORE)
            return action;
    } else if (!txn->has_copy) {
        return decide_get_without_copy(txn, old);
    }
    describe_value(txn);
    if (txn->has_own_cas)
        txn->entry.cas = txn->result.cas;
    const struct item_state found = state_of(&txn->entry);
    const struct item_state state = semantics_get_hit(txn->request, &found, now, &txn->result);
    set_state(&txn->entry, &state);
    if (!txn->peeks)
        txn->entry.last_use = now & LAST_USE_MASK;
    return action;
}

static enum action decide_set(struct txn *txn, const struct item_state *old)
{
    struct decision decision = semantics_set(txn->request, old, txn->ctx->now);
    /* An add is refused only on sight of a copy, since the replicas may have evicted the key. */
    if (decision.status == STATUS_NOT_STORED && old != NULL && !txn->has_copy)
        decision.status = STATUS_UNSURE;
    return apply(txn, decision);
}

static enum action decide_arith(struct txn *txn, const struct item_state *old)
{
    if (old != NULL && (!txn->has_copy || txn->selection.reachable == 0))
        return fail(txn, STATUS_UNSURE, ACTION_NONE);
    /* As in the store, a long value is no number. */
    const struct span text =
        value_length(txn->value) < PAGE_BYTES ? txn->value.tail : (struct span){"", 0};
    return apply(txn, semantics_arith(txn->request, old, text, txn->ctx->now, &txn->result));
}

static enum action decide_delete(struct txn *txn, const struct item_state *old)
{
    /* The replicas may have copies of a key that the directory does not know. */
    if (old == NULL && request_is_unconditional(txn->request))
        return fail(txn, STATUS_NOT_FOUND, ACTION_REMOVE);
    return apply(txn, semantics_delete(txn->request, old, txn->ctx->now, &txn->result));
}

enum action command_decide(struct txn *txn)
{
    const struct item_state state = state_of(&txn->entry);
    const struct item_state *old = txn->exists ? &state : NULL;
    memset(&txn->result, 0, offsetof(struct result, spans));
    txn->has_own_cas = false;
    enum action action = ACTION_NONE;
    switch ((enum op)txn->request->op) {
    case OP_GET:
    case OP_TOUCH:
    case OP_DEBUG:
        return decide_get(txn, old);
    case OP_DELETE:
    case OP_UNLINK:
        return decide_delete(txn, old);
    case OP_SET:
    case OP_ADD:
    case OP_REPLACE:
        action = decide_set(txn, old);
        break;
    case OP_APPEND:
    case OP_PREPEND:
        action = apply(txn, semantics_concat(txn->request, old, txn->ctx->router->item_max,
                                             txn->ctx->now, &txn->result));
        break;
    case OP_INCR:
    case OP_DECR:
        action = decide_arith(txn, old);
        break;
    }
    /* Whatever the directory could say of it, a write that reaches no replica fails. */
    if (txn->selection.reachable == 0)
        txn->result.status = STATUS_UNREACHABLE;
    return action;
}
