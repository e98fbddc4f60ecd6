#include "memcached/core/semantics.h"

#include <string.h>

#include "base/decimal.h"

static struct decision concat_to_nothing(const struct request *request, uint32_t now,
                                         struct result *result)
{
    if (!request_has(request, REQ_VIVIFY))
        return decision_refuse(STATUS_NOT_STORED);
    const struct item_state item = {
        .expiry = ttl_to_expiry(request->vivify_ttl, now),
        .client_flags = request->client_flags,
        .length = request_value_length(request),
        .key_in_base64 = request_has(request, REQ_BASE64),
    };
    result->length = item.length;
    return decision_store(request, VALUE_OF_REQUEST, item);
}

struct decision semantics_concat(const struct request *request, const struct item_state *old,
                                 uint64_t item_max, uint32_t now, struct result *result)
{
    if (old == NULL)
        return concat_to_nothing(request, now, result);
    if (request_cas_differs(request, old))
        return decision_refuse(STATUS_EXISTS);
    const uint64_t length = (uint64_t)old->length + request_value_length(request);
    if (exceeds_item_max(request->key_length, old->client_flags, length, item_max))
        return decision_refuse(STATUS_NOT_STORED);
    const struct item_state item = {
        .expiry = old->expiry,
        .client_flags = old->client_flags,
        .length = (uint32_t)length,
    };
    result->length = item.length;
    return decision_store(request, request->op == OP_APPEND ? VALUE_APPENDED : VALUE_PREPENDED,
                          item);
}

static uint32_t count_digits(uint64_t number)
{
    uint32_t digits = 1;
    for (; number >= DECIMAL_BASE; number /= DECIMAL_BASE)
        digits++;
    return digits;
}

void decision_put_number(const struct decision *decision, char *to)
{
    char *end = decimal_write(to, decision->number);
    memset(end, ' ', (size_t)(to + decision->item.length - end));
}

/* memcached rewrites a counter in place if it fits. So one that gets no longer keeps its length,
 * padded with spaces, and the rest of its state. */
static struct decision store_number(const struct request *request, uint64_t number,
                                    struct item_state item)
{
    const uint32_t digits = count_digits(number);
    if (digits > item.length)
        item = (struct item_state){
            .expiry = item.expiry, .client_flags = item.client_flags, .length = digits};
    struct decision decision = decision_store(request, VALUE_NUMBER, item);
    decision.number = number;
    return decision;
}

/* False if the value is no number. To memcached it is a C string. */
static bool read_number(struct span value, uint64_t *number)
{
    return value.length > 0 &&
           decimal_read_u64(value.bytes, strnlen(value.bytes, value.length), number);
}

/* incr wraps around, and decr stops at 0. */
static uint64_t add_delta(const struct request *request, uint64_t number)
{
    if (request->op == OP_INCR)
        return number + request->delta;
    return number > request->delta ? number - request->delta : 0;
}

struct decision semantics_arith(const struct request *request, const struct item_state *old,
                                struct span value, uint32_t now, struct result *result)
{
    struct decision decision;
    if (old == NULL) {
        if (!request_has(request, REQ_VIVIFY))
            return decision_refuse(STATUS_NOT_FOUND);
        result->flags |= RES_CREATED;
        const struct item_state empty = {.expiry = ttl_to_expiry(request->vivify_ttl, now)};
        decision = store_number(request, request->initial, empty);
    } else {
        /* memcached calls an empty value non-numeric before it looks at the cas number. */
        if (old->length > 0 && request_cas_differs(request, old))
            return decision_refuse(STATUS_EXISTS);
        uint64_t number;
        if (!read_number(value, &number))
            return decision_refuse(STATUS_NOT_NUMERIC);
        decision = store_number(request, add_delta(request, number), *old);
    }
    result->number = decision.number;
    result->ttl = expiry_seconds_left(decision.item.expiry, now);
    if (request_touches(request, old == NULL))
        decision.item.expiry = ttl_to_expiry(request->ttl, now);
    return decision;
}

/* The item is made anew. As in memcached, it keeps its cas number unless it is also invalidated. */
static struct decision empty_item(const struct request *request, const struct item_state *old,
                                  uint32_t now)
{
    const struct item_state item = {
        .cas = old->cas,
        .expiry = request_touches(request, false) ? ttl_to_expiry(request->ttl, now) : 0,
        .client_flags = request->client_flags,
        .stale = request_has(request, REQ_INVALIDATE),
    };
    struct decision decision = decision_store(request, VALUE_EMPTY, item);
    decision.has_own_cas |= !item.stale;
    return decision;
}

static struct decision invalidate(const struct request *request, struct item_state item,
                                  uint32_t now)
{
    item.stale = true;
    item.token_taken = false;
    if (request_touches(request, false))
        item.expiry = ttl_to_expiry(request->ttl, now);
    struct decision decision = decision_store(request, VALUE_EMPTY, item);
    decision.action = ACTION_RENEW;
    return decision;
}

struct decision semantics_delete(const struct request *request, const struct item_state *old,
                                 uint32_t now, struct result *result)
{
    if (old == NULL)
        return decision_refuse(STATUS_NOT_FOUND);
    if (request_cas_differs(request, old))
        return decision_refuse(STATUS_EXISTS);
    result->length = request_has(request, REQ_EMPTY) ? 0 : old->length;
    if (request_has(request, REQ_EMPTY))
        return empty_item(request, old, now);
    if (request_has(request, REQ_INVALIDATE))
        return invalidate(request, *old, now);
    return (struct decision){.status = STATUS_OK, .action = ACTION_REMOVE};
}
