/* A key in its keyspace, hashed with a secret so that no client can choose keys that collide. */
#pragma once

#include <stdint.h>

#include "memcached/store/hasher.h"
#include "memcached/store/item.h"

struct key {
    const char *bytes;
    uint32_t length;
    uint32_t keyspace;
    uint64_t hash;
};

static inline uint64_t keyspace_salt(uint32_t keyspace)
{
    return keyspace * UINT64_C(0x9e3779b97f4a7c15);
}

static inline struct key key_make(const struct hasher *hasher, const char *bytes, uint32_t length,
                                  uint32_t keyspace)
{
    const uint64_t hash = hasher_hash(hasher, bytes, length);
    return (struct key){bytes, length, keyspace, hash ^ keyspace_salt(keyspace)};
}

static inline struct key key_of_item(const struct hasher *hasher, const struct item *item)
{
    return key_make(hasher, item_key(item), item->key_length, item_keyspace(item));
}

/* Two overlapping words cover the commonest lengths, for less than a call costs. */
static inline bool key_bytes_equal(const char *a, const char *b, size_t length)
{
    const size_t word = sizeof(uint64_t);
    if (length < word || length > 2 * word)
        return memcmp(a, b, length) == 0;
    return memcmp(a, b, word) == 0 && memcmp(a + length - word, b + length - word, word) == 0;
}

static inline bool key_matches(const struct key *key, const struct item *item)
{
    return item->key_length == key->length && item_keyspace(item) == key->keyspace &&
           key_bytes_equal(item_key(item), key->bytes, key->length);
}
