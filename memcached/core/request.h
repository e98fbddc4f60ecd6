/* What every protocol asks of a backend about one key, and what it gets back. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "base/span.h"
#include "memcached/memory/chain.h"

enum {
    KEY_MAX_BYTES = 250,
    TENANTS_MAX = 1000,
    VALUE_SPANS_MAX = 9,
    /* A longer time to live is a Unix date. */
    TTL_RELATIVE_MAX = 30 * 24 * 60 * 60,
};

enum op {
    OP_GET,   /* get, gets, mg; with REQ_TOUCH also gat and gats */
    OP_TOUCH, /* as a get with REQ_TOUCH, but not counted as a read */
    OP_DEBUG, /* me: reports on an item and changes nothing */
    OP_SET,
    OP_ADD,
    OP_REPLACE,
    OP_APPEND,
    OP_PREPEND,
    OP_INCR,
    OP_DECR,
    OP_DELETE,
    OP_UNLINK, /* removes the old value after a set was refused, so that it is not served */
};

static inline bool op_has_value(enum op op)
{
    return op >= OP_SET && op <= OP_PREPEND;
}

static inline bool op_is_arith(enum op op)
{
    return op == OP_INCR || op == OP_DECR;
}

/* Bits of request.flags. */
enum request_flag {
    REQ_VALUE = 1 << 0, /* a get wants the value's bytes */
    REQ_TOUCH = 1 << 1, /* get, incr, decr, invalidating delete: set the expiry to `ttl` */
    REQ_CAS = 1 << 2,   /* write or delete only if the cas number is `cas` */
    REQ_VIVIFY =
        1 << 3, /* get, incr, decr, append, prepend: create an absent item, with `vivify_ttl` */
    REQ_RECACHE = 1 << 4,    /* a get wins the token if less than `recache_ttl` is left */
    REQ_INVALIDATE = 1 << 5, /* a delete, or a set with an outdated cas, marks the item stale */
    REQ_NO_BUMP = 1 << 6,    /* a get leaves lists, access time and the fetched bit alone */
    REQ_TOKEN = 1 << 7,      /* a get may win the token: the right to refill the item (mg) */
    REQ_DETAILS = 1 << 8,    /* a get wants `idle_seconds` and the result flags. Marks mg and md */
    REQ_BASE64 = 1 << 9,     /* the key came in base64, which an item remembers */
    /* A meta command's flags act from left to right. */
    REQ_RECACHE_FIRST = 1 << 10, /* REQ_RECACHE looks at the expiry from before REQ_TOUCH */
    REQ_VIVIFY_LAST = 1 << 11,   /* an item that is created keeps `vivify_ttl` despite REQ_TOUCH */

    REQ_OWN_CAS = 1 << 12, /* where the item would get a new cas number, it gets `own_cas`. A delete
                              with it has an empty value */
    REQ_EMPTY = 1 << 13,   /* a delete leaves an empty item, with `client_flags` and `ttl` */
};

/* Everything that a request points to must stay valid until its result has been given. */
struct request {
    const char *key;
    uint8_t key_length;
    uint8_t op; /* enum op */
    uint16_t flags;
    uint16_t tenant;

    /* Writes: the value is `chain`, of length / PAGE_BYTES pages, and then `value_tail`. The sender
     * keeps its own reference to the chain. Fields that `op` and `flags` do not call for are never
     * read. */
    struct chain chain;
    struct span value_tail;
    uint32_t client_flags;

    /* As on the wire: 0 is never, negative is already expired, above TTL_RELATIVE_MAX is a date. */
    int32_t ttl;
    int32_t vivify_ttl;
    int32_t recache_ttl;
    uint64_t cas;
    uint64_t own_cas;
    uint64_t delta;
    uint64_t initial;
};

enum status {
    STATUS_OK,         /* found, stored, deleted, incremented or decremented */
    STATUS_NOT_FOUND,  /* also a write with REQ_CAS to an absent key */
    STATUS_NOT_STORED, /* add to a present key; replace, append or prepend to an absent one */
    STATUS_EXISTS,     /* the cas number differs */
    STATUS_NOT_NUMERIC,
    STATUS_TOO_LARGE,
    STATUS_NO_MEMORY,
    STATUS_UNREACHABLE, /* a router reached none of the key's replicas */
    STATUS_UNSURE,      /* ... or not the ones that could say whether it is still there */
};

/* Bits of result.flags. */
enum result_flag {
    RES_FETCHED = 1 << 0,     /* it had been read before this request */
    RES_STALE = 1 << 1,       /* invalidated, and not yet rewritten */
    RES_TOKEN_WON = 1 << 2,   /* this request is to recompute the value */
    RES_TOKEN_TAKEN = 1 << 3, /* an earlier request has won the token */
    RES_CREATED = 1 << 4,     /* REQ_VIVIFY made the item */
    RES_WAS_EXPIRED = 1 << 5, /* the key was absent because it had just expired */
    RES_WAS_FLUSHED = 1 << 6, /* ... or been flushed */
    /* A read's REQ_BASE64 differs from that of the item's write. */
    RES_OTHER_KEY_FORM = 1 << 7,
};

/* Valid only during the callback. To keep the value, copy the spans and retain the chain. */
struct result {
    enum status status;
    uint32_t flags;

    /* The rest describes the item under STATUS_OK. Writes give `cas` alone; incr and decr add
     * `number` and `ttl`; append, prepend and delete add `length`. */
    uint64_t cas;
    uint64_t number;
    int64_t ttl;           /* seconds left before any REQ_TOUCH, or -1 for never */
    uint32_t idle_seconds; /* since the access before this one */
    uint32_t footprint;    /* OP_DEBUG only */
    uint32_t client_flags;
    uint32_t length;

    /* With REQ_VALUE: the value is `chain` and then the spans. */
    struct chain chain;
    uint32_t span_count;
    struct span spans[VALUE_SPANS_MAX];
};
