/* What each verb means on a router. Nothing here touches the directory or a link. */
#pragma once

#include "patches/router/txn.h"

/* What is to become of the key. */
enum effect {
    EFFECT_NONE,
    EFFECT_NOTE,  /* its entry becomes the op's */
    EFFECT_RENEW, /* likewise, with a new cas number */
    EFFECT_STORE, /* likewise, and the replicas get the op's value */
    EFFECT_ERASE,
};

/* Whether the answer for a key with an entry depends on the replicas still having it. */
static inline bool verdict_needs_copy(const struct request *request)
{
    if (request->op == OP_SET)
        return (request->flags & REQ_CAS) != 0;
    if (request->op == OP_DELETE)
        return (request->flags & (REQ_CAS | REQ_INVALIDATE)) != 0;
    return request->op != OP_UNLINK;
}

/* Whether it is a read that sets the expiry. */
static inline bool verdict_touches(const struct request *request)
{
    return request->op == OP_TOUCH || (request->op == OP_GET && (request->flags & REQ_TOUCH) != 0);
}

static inline void verdict_note_use(struct entry *entry, uint32_t now)
{
    entry->used = now & ENTRY_USED_MASK;
    entry->fetched = true;
}

/* Whether the op is the read that is to refill an entry that is stale or about to expire. */
bool verdict_wins_token(const struct txn *txn, const struct entry *entry);
/* Makes the op's result a hit on its entry and value. */
void verdict_describe(struct txn *txn);

/* Sets the op's result, entry and value from what it knows of the key, which it holds. */
enum effect verdict_reach(struct txn *txn);
