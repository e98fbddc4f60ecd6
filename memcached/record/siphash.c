#include "memcached/record/siphash.h"

#include <endian.h>
#include <string.h>

struct state {
    uint64_t v0, v1, v2, v3;
};

static inline uint64_t rotate(uint64_t word, unsigned bits)
{
    return word << bits | word >> (64 - bits);
}

static inline void two_rounds(struct state *state)
{
    for (int round = 0; round < 2; round++) {
        state->v0 += state->v1;
        state->v2 += state->v3;
        state->v1 = rotate(state->v1, 13) ^ state->v0;
        state->v3 = rotate(state->v3, 16) ^ state->v2;
        state->v0 = rotate(state->v0, 32) + state->v3;
        state->v2 += state->v1;
        state->v1 = rotate(state->v1, 17) ^ state->v2;
        state->v3 = rotate(state->v3, 21) ^ state->v0;
        state->v2 = rotate(state->v2, 32);
    }
}

static inline void absorb(struct state *state, uint64_t word)
{
    state->v3 ^= word;
    two_rounds(state);
    state->v0 ^= word;
}

uint64_t siphash(struct siphash_secret secret, uint64_t prefix, struct span text)
{
    struct state state = {
        secret.words[0] ^ UINT64_C(0x736f6d6570736575),
        secret.words[1] ^ UINT64_C(0x646f72616e646f6d),
        secret.words[0] ^ UINT64_C(0x6c7967656e657261),
        secret.words[1] ^ UINT64_C(0x7465646279746573),
    };
    absorb(&state, prefix);
    size_t at = 0;
    for (uint64_t word; at + sizeof word <= text.length; at += sizeof word) {
        memcpy(&word, text.bytes + at, sizeof word);
        absorb(&state, le64toh(word));
    }
    uint64_t last = (uint64_t)(sizeof prefix + text.length) << 56;
    for (unsigned shift = 0; at < text.length; shift += 8)
        last |= (uint64_t)(uint8_t)text.bytes[at++] << shift;
    absorb(&state, last);
    state.v2 ^= 0xff;
    two_rounds(&state);
    two_rounds(&state);
    return state.v0 ^ state.v1 ^ state.v2 ^ state.v3;
}
