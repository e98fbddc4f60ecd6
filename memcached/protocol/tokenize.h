/* Splits a command line into tokens at spaces, and parses numbers by memcached's rules. */
#pragma once

#include <endian.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include "memcached/core/request.h"

static inline void token_skip_spaces(struct span *text)
{
    while (text->length > 0 && text->bytes[0] == ' ') {
        text->bytes++;
        text->length--;
    }
}

/* Up to the first space. Most tokens are short, and are found a word at a time without a call. */
static inline uint32_t token_length(struct span text)
{
    const uint64_t ones = UINT64_C(0x0101010101010101);
    uint32_t at = 0;
    for (uint64_t word; at < 2 * sizeof word && at + sizeof word <= text.length;
         at += sizeof word) {
        memcpy(&word, text.bytes + at, sizeof word);
        word = le64toh(word) ^ ones * ' ';
        const uint64_t spaces = (word - ones) & ~word & ones << 7;
        if (spaces != 0)
            return at + (uint32_t)__builtin_ctzll(spaces) / 8;
    }
    if (text.length - at >= sizeof(uint64_t)) {
        const char *space = memchr(text.bytes + at, ' ', text.length - at);
        return space != NULL ? (uint32_t)(space - text.bytes) : text.length;
    }
    while (at < text.length && text.bytes[at] != ' ')
        at++;
    return at;
}

/* Takes off the first token and the spaces after it. `text` must not begin with a space. */
static inline struct span token_next(struct span *text)
{
    const struct span token = {text->bytes, token_length(*text)};
    text->bytes += token.length;
    text->length -= token.length;
    token_skip_spaces(text);
    return token;
}

static inline bool token_is(struct span token, const char *text)
{
    return token.length == strlen(text) && memcmp(token.bytes, text, token.length) == 0;
}

/* Whether no token is longer than `limit`. */
bool tokens_fit(struct span text, uint32_t limit);

/* A number may have a sign, and ends at a tab or the like. A 32-bit field takes the low half of
 * whatever fits 64 bits. */
bool token_to_u64(struct span token, uint64_t *number);
bool token_to_u32(struct span token, uint32_t *number);
bool token_to_i32(struct span token, int32_t *number);
