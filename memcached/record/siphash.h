/* SipHash-2-4 (Aumasson and Bernstein), for hashes that leave the server. The store's own hash
 * would not do: a few known keys and their hashes can reveal its secret. */
#pragma once

#include <stdint.h>

#include "base/span.h"

struct siphash_secret {
    uint64_t words[2];
};

/* Hashes the eight bytes of `prefix`, lowest first, followed by `text`. */
uint64_t siphash(struct siphash_secret secret, uint64_t prefix, struct span text);
