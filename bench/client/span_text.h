/* Words and decimal numbers, as a client reads and writes them. This is stricter than the server's
 * tokenizer: words are one space apart, and a number is nothing but digits. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "base/span.h"

/* Takes what comes before the next space, and drops that space. */
static inline struct span span_take_word(struct span *span)
{
    struct span word = {span->bytes, 0};
    while (word.length < span->length && word.bytes[word.length] != ' ')
        word.length++;
    uint32_t taken = word.length + (word.length < span->length);
    span->bytes += taken;
    span->length -= taken;
    return word;
}

/* The whole span as a decimal number, with any number of leading zeros. */
static inline bool span_to_number(struct span span, uint64_t *number)
{
    uint64_t sum = 0;
    for (size_t i = 0; i < span.length; i++) {
        unsigned digit = (unsigned)(span.bytes[i] - '0');
        if (digit > 9 || sum >= UINT64_MAX / 10)
            return false;
        sum = sum * 10 + digit;
    }
    *number = sum;
    return span.length > 0;
}

/* Pads with zeros to `width` digits. Returns the end of what it wrote. */
static inline char *span_put_number(char *out, uint64_t number, size_t width)
{
    size_t digits = 1;
    for (uint64_t limit = 10; limit <= number && digits < 20; limit *= 10)
        digits++;
    char *end = out + (digits > width ? digits : width);
    /* Two digits a step, since each division must wait for the one before. */
    char *at = end;
    for (; at - out >= 2; number /= 100) {
        const unsigned pair = (unsigned)(number % 100);
        *--at = (char)('0' + pair % 10);
        *--at = (char)('0' + pair / 10);
    }
    if (at > out)
        *out = (char)('0' + number);
    return end;
}
