/*
 * Equal values, stored once. The sharing paper's object is here the value, and a key is only a name
 * for it: the key's item holds a reference (reference.h) to a shared value (shared_value.h), and
 * each list that has such a key is one of the value's holders (holdings.h).
 *
 * A value's number is a secret hash of its bytes and its group. A write that finds that number
 * taken compares the bytes before it joins, and tries the next number if they differ. A shared
 * value never changes, and goes with its last reference.
 */
#pragma once

#include "base/error.h"
#include "memcached/store/encoding.h"

enum {
    /* A value with one key takes about 50 bytes more than a plain item. */
    DEDUP_MIN_BYTES = 128
};

/* It starts zeroed, and lasts as long as the store. */
struct dedup {
    struct deduplicator_ops ops;
    uint64_t groups[TENANTS_MAX]; /* by tenant: a hash of its group's name, or 0 */
};

uint64_t dedup_hash_value(const struct hasher *hasher, struct value value);

/* Due before any tenant is in a group, and harmless afterwards. The workers must be paused for both
 * of these. */
bool dedup_open(struct dedup *dedup, struct store *store, struct error *error);
/* Sets the group of the tenant's later writes, which is NULL for none. True if it has changed. */
bool dedup_set_group(struct dedup *dedup, struct store *store, unsigned tenant, const char *group);
/* For loading: turns a plain or compressed value into a reference, in the group of ctx->tenant. If
 * it is the first copy, it keeps its form. It stays as it is if it cannot be shared. */
void dedup_share_stored(struct store_ctx *ctx, struct stored_value *value);
/* For loading: puts a value, as it was stored, under the number that `reference` starts with. False
 * if other bytes have that number, or memory is out. Otherwise the caller holds a reference. */
bool dedup_restore(struct store_ctx *ctx, struct span reference, struct stored_value *stored);
