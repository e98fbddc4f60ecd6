/* What every protocol asks of a backend about one key, and what it gets back. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "memcached/memory/chain.h"

enum {
    KEY_MAX_BYTES = 250,
    TENANTS_MAX = 1000,
    VALUE_SPANS_MAX = 9,
    /* A longer time to live is a Unix date. */
    TTL_RELATIVE_MAX = 30 * 24 * 60 * 60,
};

struct span {
    const char *bytes;
    uint32_t length;
};

enum verb {
    VERB_GET,     /* get, gets, mg; with ASK_TOUCH also gat and gats */
    VERB_TOUCH,   /* as a get with ASK_TOUCH, but not counted as a read */
    VERB_INSPECT, /* me: reports on an item and changes nothing */
    VERB_SET,
    VERB_ADD,
    VERB_REPLACE,
    VERB_APPEND,
    VERB_PREPEND,
    VERB_INCR,
    VERB_DECR,
    VERB_DELETE,
    VERB_DISCARD, /* the value of a set was refused unread, so the old one must go */
};

static inline bool verb_brings_value(enum verb verb)
{
    return verb >= VERB_SET && verb <= VERB_PREPEND;
}

static inline bool verb_counts(enum verb verb)
{
    return verb == VERB_INCR || verb == VERB_DECR;
}

/* Bits of request.asks. */
enum ask {
    ASK_VALUE = 1 << 0,      /* a get wants the value's bytes */
    ASK_TOUCH = 1 << 1,      /* get, incr, decr, invalidating delete: set the expiry to `ttl` */
    ASK_CAS = 1 << 2,        /* write or delete only if the cas number is `cas` */
    ASK_VIVIFY = 1 << 3,     /* on a miss create the item, with `vivify_ttl`: empty, or `initial` */
    ASK_RECACHE = 1 << 4,    /* a get wins if less than `recache_ttl` is left */
    ASK_INVALIDATE = 1 << 5, /* a delete, or a set with an outdated cas, marks the item stale */
    ASK_NO_BUMP = 1 << 6,    /* a get leaves lists, access time and the fetched bit alone */
    ASK_TOKEN = 1 << 7,      /* a get may be given the win token (mg) */
    ASK_DETAILS = 1 << 8,    /* a get wants `idle_seconds` and the marks (mg) */
    ASK_BASE64 = 1 << 9,     /* the key came in base64, which an item remembers */
    /* A meta command's flags act from left to right. */
    ASK_RECACHE_FIRST = 1 << 10, /* ASK_RECACHE looks at the expiry from before ASK_TOUCH */
    ASK_VIVIFY_LAST = 1 << 11,   /* an item that is created keeps `vivify_ttl` despite ASK_TOUCH */
};

/* Everything that it points to stays valid until it has been answered. */
struct request {
    const char *key;
    uint8_t key_length;
    uint8_t verb; /* enum verb */
    uint16_t asks;
    uint16_t tenant;

    /* Writes: the value is `chain`, of length / PAGE_BYTES pages, and then `rest`. The sender keeps
     * its own reference to the chain. Fields that the verb and asks do not name are never read. */
    struct chain chain;
    struct span rest;
    uint32_t client_flags;

    /* As on the wire: 0 is never, negative is already over, above TTL_RELATIVE_MAX is a date. */
    int32_t ttl;
    int32_t vivify_ttl;
    int32_t recache_ttl;
    uint64_t cas;
    uint64_t delta;
    uint64_t initial;
};

enum outcome {
    OUTCOME_DONE,       /* found, stored, deleted or counted */
    OUTCOME_NOT_FOUND,  /* also a write with ASK_CAS to an absent key */
    OUTCOME_NOT_STORED, /* add to a present key; replace, append or prepend to an absent one */
    OUTCOME_EXISTS,     /* the cas number differs */
    OUTCOME_NOT_NUMERIC,
    OUTCOME_TOO_LARGE,
    OUTCOME_NO_MEMORY,
    OUTCOME_UNREACHABLE, /* a router reached none of the key's replicas */
    OUTCOME_UNSURE,      /* ... or not the ones that could say whether it is still there */
};

/* Bits of result.marks. */
enum mark {
    MARK_FETCHED = 1 << 0,     /* it had been read before this request */
    MARK_STALE = 1 << 1,       /* invalidated, and not yet rewritten */
    MARK_TOKEN_WON = 1 << 2,   /* this request is to recompute the value */
    MARK_TOKEN_TAKEN = 1 << 3, /* an earlier request is */
    MARK_CREATED = 1 << 4,     /* ASK_VIVIFY made the item */
    MARK_WAS_EXPIRED = 1 << 5, /* the key was absent because it had just expired */
    MARK_WAS_FLUSHED = 1 << 6, /* ... or been flushed */
    /* A read's ASK_BASE64 differs from that of the item's write. */
    MARK_OTHER_KEY_FORM = 1 << 7,
};

/* Valid only while it is being answered: copy the spans, and retain the chain to keep it. */
struct result {
    enum outcome outcome;
    uint32_t marks;

    /* The rest describes the item under OUTCOME_DONE. Writes give `cas` alone; incr and decr add
     * `number` and `ttl`. */
    uint64_t cas;
    uint64_t number;
    int64_t ttl;           /* seconds left before any ASK_TOUCH, or -1 for never */
    uint32_t idle_seconds; /* since the access before this one */
    uint32_t footprint;    /* VERB_INSPECT only */
    uint32_t client_flags;
    uint32_t length;

    /* With ASK_VALUE: the value is `chain` and then the spans. */
    struct chain chain;
    uint32_t span_count;
    struct span spans[VALUE_SPANS_MAX];
};
