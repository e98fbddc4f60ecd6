/*
 * A shared value is an item in one of the store's value shards, whose key is its number. It is on
 * no list, and has no cas number or expiry, so those parts of its header are used as below.
 */
#pragma once

#include <assert.h>

#include "memcached/store/store.h"
#include "patches/dedup/reference.h"

enum {
    HOLDING_KEYS_BITS = 22,
    VALUE_REFERENCES_MAX = (1 << HOLDING_KEYS_BITS) - 1,
    INLINE_HOLDINGS = 3,
    NODE_HOLDINGS = 4,
};

/* A list that has keys with this value. */
struct __attribute__((may_alias)) holding {
    uint32_t list : 32 - HOLDING_KEYS_BITS;
    uint32_t keys : HOLDING_KEYS_BITS;
};

/* It lies over the item's holder, but for the last two bytes, which give its keyspace. */
struct __attribute__((may_alias)) holdings {
    struct holding first[INLINE_HOLDINGS];
    uint16_t count;
};

/* Further holdings. All of a value's nodes but the last are full. */
struct holding_node {
    struct holding holdings[NODE_HOLDINGS];
    ref_t next;
    ref_t value;
};

static_assert(sizeof(struct holding_node) == NODE_SLOT_BYTES, "nodes have a class of their own");

/* A value, while its shard is locked. */
struct shared_value {
    struct shard *shard;
    uint64_t hash;
    ref_t ref; /* 0 if there is none with that number */
};

static inline struct item *shared_value_item(struct shared_value value)
{
    return shard_item(value.shard, value.ref);
}

static inline struct holdings *shared_value_holdings(struct shared_value value)
{
    return (struct holdings *)shared_value_item(value);
}

/* The items that refer to it, and the writes that are about to. */
static inline uint32_t *shared_value_references(struct shared_value value)
{
    return &shared_value_item(value)->expiry;
}

static inline ref_t shared_value_first_node(struct shared_value value)
{
    return (ref_t)shared_value_item(value)->cas;
}

static inline void shared_value_set_first_node(struct shared_value value, ref_t node)
{
    shared_value_item(value)->cas = node;
}

/* Finds the value that a reference names. The caller owes store_unlock of its shard, also if there
 * is none. A key's shard may be locked already, but must not be locked afterwards. */
static inline struct shared_value shared_value_lock(struct store *store, struct span reference)
{
    const struct key key = key_make(&store->hasher, reference.bytes, VALUE_ID_BYTES, 0);
    struct shard *shard = store_value_shard(store, key.hash);
    store_lock(shard);
    return (struct shared_value){shard, key.hash, index_find(&shard->index, &key)};
}
