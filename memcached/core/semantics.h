/*
 * What each command means, for every backend.
 *
 * A backend finds the key and passes the request and the item's state (NULL if the key is absent)
 * to one of the semantics_* functions. That returns a decision: the status of the reply, and what
 * is to change. The backend carries it out. Nothing here locks, allocates or touches a real item.
 *
 * What a get or a set runs is inline, so that the compiler drops the fields that it does not need.
 */
#pragma once

#include <stddef.h>

#include "memcached/core/request.h"
#include "memcached/core/ttl.h"
#include "memcached/memory/value.h"

#define ALWAYS_INLINE inline __attribute__((always_inline))

enum {
    /* What memcached counts against -I beside key and value; flags count unless they are 0. */
    MEMCACHED_ITEM_OVERHEAD = 59,
};

/* All that a command can know of an item, apart from the bytes of its value. */
struct item_state {
    uint64_t cas;
    uint32_t expiry;
    uint32_t client_flags;
    uint32_t length;
    bool fetched;       /* it has been read since it was written */
    bool stale;         /* invalidated, and not yet rewritten */
    bool token_taken;   /* a client has been told to recompute the value */
    bool key_in_base64; /* as the write that made it gave the key */
};

enum action {
    ACTION_NONE,
    ACTION_UPDATE, /* change the item's state, and keep its value and cas number */
    ACTION_RENEW,  /* change its state and its cas number, and keep its value */
    ACTION_STORE,  /* write a new value, with a new state and cas number */
    ACTION_REMOVE,
};

/* Where the value of an ACTION_STORE comes from. */
enum value_source {
    VALUE_OF_REQUEST,
    VALUE_EMPTY,
    VALUE_APPENDED,  /* the old value, then the request's */
    VALUE_PREPENDED, /* the request's value, then the old one */
    VALUE_NUMBER,    /* what decision_put_number writes */
};

struct decision {
    enum status status; /* unless the backend then fails to carry it out */
    enum action action;
    enum value_source value;
    struct item_state item; /* as the action leaves it */
    uint64_t number;        /* with VALUE_NUMBER */
    /* The new cas number is `item.cas`, which may be any number, also one that was used before.
     * Otherwise the backend gives out its next. */
    bool has_own_cas;
};

static inline bool request_has(const struct request *request, enum request_flag flag)
{
    return (request->flags & flag) != 0;
}

static inline struct decision decision_refuse(enum status status)
{
    return (struct decision){.status = status, .action = ACTION_NONE};
}

static inline struct decision decision_store(const struct request *request, enum value_source value,
                                             struct item_state item)
{
    const bool has_own_cas = request_has(request, REQ_OWN_CAS);
    if (has_own_cas)
        item.cas = request->own_cas;
    return (struct decision){.status = STATUS_OK,
                             .action = ACTION_STORE,
                             .value = value,
                             .item = item,
                             .has_own_cas = has_own_cas};
}

/* Writes the `item.length` bytes of a VALUE_NUMBER. */
void decision_put_number(const struct decision *decision, char *to);

static inline bool exceeds_item_max(size_t key_length, uint32_t client_flags, uint64_t length,
                                    uint64_t item_max)
{
    const size_t flags_bytes = client_flags != 0 ? sizeof client_flags : 0;
    return MEMCACHED_ITEM_OVERHEAD + key_length + flags_bytes + length > item_max;
}

static inline struct value request_value(const struct request *write)
{
    return (struct value){write->chain, write->value_tail};
}

static inline uint32_t request_value_length(const struct request *write)
{
    return (uint32_t)chain_bytes(write->chain) + write->value_tail.length;
}

static inline bool request_cas_differs(const struct request *request, const struct item_state *item)
{
    return request_has(request, REQ_CAS) && request->cas != item->cas;
}

/* Whether it sets the expiry to its `ttl`. `is_new` says that it has just created the item. */
static inline bool request_touches(const struct request *request, bool is_new)
{
    return request->op == OP_TOUCH ||
           (request_has(request, REQ_TOUCH) && !(is_new && request_has(request, REQ_VIVIFY_LAST)));
}

/* Whether it is a read that does not count as a use of the item. */
static inline bool request_peeks(const struct request *request)
{
    return request->op == OP_DEBUG || request_has(request, REQ_NO_BUMP);
}

/* Whether it replaces or removes the item, whatever state that is in. */
static inline bool request_is_unconditional(const struct request *request)
{
    if (request->op == OP_SET)
        return !request_has(request, REQ_CAS);
    if (request->op == OP_DELETE)
        return !request_has(request, REQ_CAS | REQ_INVALIDATE | REQ_EMPTY);
    return request->op == OP_UNLINK;
}

/* Fills in what a hit tells of the item, apart from its value, length and client flags. */
static ALWAYS_INLINE void semantics_describe(const struct request *request,
                                             const struct item_state *item, uint32_t now,
                                             struct result *result)
{
    result->cas = item->cas;
    result->ttl = expiry_seconds_left(item->expiry, now);
    result->flags |= (item->fetched ? RES_FETCHED : 0) | (item->stale ? RES_STALE : 0);
    if (request_has(request, REQ_DETAILS) || request->op == OP_DEBUG) {
        result->flags |= item->token_taken ? RES_TOKEN_TAKEN : 0;
        if (item->key_in_base64 != request_has(request, REQ_BASE64))
            result->flags |= RES_OTHER_KEY_FORM;
    }
}

/* Of the clients that find an item new, stale or about to expire, the first is to refill it. */
static ALWAYS_INLINE bool semantics_wins_token(const struct request *request,
                                               const struct item_state *item, bool is_new,
                                               uint32_t now)
{
    if (!request_has(request, REQ_TOKEN) || item->token_taken)
        return false;
    return is_new || item->stale ||
           (request_has(request, REQ_RECACHE) && item->expiry != 0 &&
            item->expiry < ttl_to_expiry(request->recache_ttl, now));
}

/* A get or touch of an absent key. If this stores an item, the request goes on as a hit on it. */
static inline struct decision semantics_get_miss(const struct request *request, uint32_t now,
                                                 struct result *result)
{
    if (!request_has(request, REQ_VIVIFY))
        return decision_refuse(STATUS_NOT_FOUND);
    result->flags |= RES_CREATED;
    return decision_store(request, VALUE_EMPTY,
                          (struct item_state){.expiry = ttl_to_expiry(request->vivify_ttl, now)});
}

/* A get or touch that finds an item. It fills in `result` as semantics_describe does, and always
 * succeeds, so it returns only the item's new state. */
static ALWAYS_INLINE struct item_state semantics_get_hit(const struct request *request,
                                                         const struct item_state *old, uint32_t now,
                                                         struct result *result)
{
    const bool is_new = (result->flags & RES_CREATED) != 0;
    struct item_state item = *old;
    semantics_describe(request, old, now, result);
    if (request_touches(request, is_new))
        item.expiry = ttl_to_expiry(request->ttl, now);

    const struct item_state tested = request_has(request, REQ_RECACHE_FIRST) ? *old : item;
    if (semantics_wins_token(request, &tested, is_new, now)) {
        item.token_taken = true;
        result->flags |= RES_TOKEN_WON;
    }
    if (!request_peeks(request))
        item.fetched = true;
    return item;
}

/* Whether the request would change nothing, except to note that the item has been read. */
static inline bool semantics_only_reads(const struct request *request,
                                        const struct item_state *item, uint32_t now)
{
    if (request->op == OP_DEBUG)
        return true;
    if (request->op != OP_GET || request_touches(request, false))
        return false;
    return item != NULL ? !semantics_wins_token(request, item, false, now)
                        : !request_has(request, REQ_VIVIFY);
}

/* set, add, replace and cas. */
static ALWAYS_INLINE struct decision semantics_set(const struct request *request,
                                                   const struct item_state *old, uint32_t now)
{
    struct item_state item = {
        .client_flags = request->client_flags,
        .length = request_value_length(request),
        .key_in_base64 = request_has(request, REQ_BASE64),
    };
    if (request_has(request, REQ_CAS)) {
        if (old == NULL)
            return decision_refuse(STATUS_NOT_FOUND);
        /* 0 matches nothing here, even an item that was given that number. */
        if (request->cas == 0)
            return decision_refuse(STATUS_EXISTS);
        /* A value with an outdated cas number may be better than none, if it is marked stale. */
        if (request_has(request, REQ_INVALIDATE) && request->cas < old->cas) {
            item.expiry = old->expiry;
            item.stale = true;
            item.token_taken = old->token_taken;
            return decision_store(request, VALUE_OF_REQUEST, item);
        }
        if (request_cas_differs(request, old))
            return decision_refuse(STATUS_EXISTS);
    }
    if (request->op == (old != NULL ? OP_ADD : OP_REPLACE))
        return decision_refuse(STATUS_NOT_STORED);
    item.expiry = ttl_to_expiry(request->ttl, now);
    return decision_store(request, VALUE_OF_REQUEST, item);
}

/* append and prepend. It fills in the result's `length`. */
struct decision semantics_concat(const struct request *request, const struct item_state *old,
                                 uint64_t item_max, uint32_t now, struct result *result);

/* incr and decr of `value`, the old item's. It fills in the result's `number` and `ttl`. */
struct decision semantics_arith(const struct request *request, const struct item_state *old,
                                struct span value, uint32_t now, struct result *result);

/* delete, which may only invalidate or empty the item, and OP_UNLINK. It fills in the result's
 * `length`. */
struct decision semantics_delete(const struct request *request, const struct item_state *old,
                                 uint32_t now, struct result *result);
