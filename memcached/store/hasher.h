/*
 * Hashes what clients choose, with a secret so that they cannot choose collisions. A seed would not
 * do: XXH3 adds it to a public secret, and some inputs then collide under one seed in 2^18.
 */
#pragma once

#include <stdint.h>
#include <string.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "base/random.h"

struct hasher {
    unsigned char secret[XXH3_SECRET_SIZE_MIN];
};

static inline void hasher_draw_secret(struct hasher *hasher)
{
    for (size_t i = 0; i < sizeof hasher->secret; i += sizeof(uint64_t))
        memcpy(hasher->secret + i, &(uint64_t){random_secret()}, sizeof(uint64_t));
}

static inline uint64_t hasher_hash(const struct hasher *hasher, const char *bytes, size_t length)
{
    return XXH3_64bits_withSecret(bytes, length, hasher->secret, sizeof hasher->secret);
}

/* For a hash that stands in for a key. Beyond 240 bytes XXH3 lets chosen inputs collide under one
 * secret in 2^33, so the start of a longer key is hashed first. */
static inline XXH128_hash_t hasher_hash_wide(const struct hasher *hasher, const char *bytes,
                                             size_t length)
{
    char shorter[XXH3_MIDSIZE_MAX];
    if (length > sizeof shorter) {
        const size_t kept = sizeof shorter - sizeof(XXH128_hash_t);
        const XXH128_hash_t start =
            XXH3_128bits_withSecret(bytes, length - kept, hasher->secret, sizeof hasher->secret);
        memcpy(mempcpy(shorter, &start, sizeof start), bytes + length - kept, kept);
        bytes = shorter;
        length = sizeof shorter;
    }
    return XXH3_128bits_withSecret(bytes, length, hasher->secret, sizeof hasher->secret);
}
