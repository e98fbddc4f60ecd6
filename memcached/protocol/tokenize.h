/* Splits a command line into tokens at spaces, and parses numbers by memcached's rules. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include "memcached/core/request.h"

enum {
    SHORT_TOKEN_BYTES = 4
};

static inline void token_skip_spaces(struct span *text)
{
    while (text->length > 0 && text->bytes[0] == ' ') {
        text->bytes++;
        text->length--;
    }
}

/* Takes off the first token and the spaces after it. `text` must not begin with a space. */
static inline struct span token_next(struct span *text)
{
    /* Names and numbers are mostly too short to be worth a call. */
    struct span token = {text->bytes, 0};
    while (token.length < text->length && token.bytes[token.length] != ' ') {
        if (++token.length < SHORT_TOKEN_BYTES)
            continue;
        const char *space = memchr(text->bytes, ' ', text->length);
        token.length = space != NULL ? (uint32_t)(space - text->bytes) : text->length;
    }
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
