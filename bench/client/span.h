/* Bytes that belong to someone else, and the small steps of writing and reading them. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

struct span {
    const char *start;
    size_t length;
};

#define SPAN(literal) ((struct span){"" literal, sizeof(literal) - 1})

static inline bool span_equals(struct span one, struct span other)
{
    return one.length == other.length && memcmp(one.start, other.start, one.length) == 0;
}

/* Moves past `prefix`, if the span starts with it. */
static inline bool span_skip(struct span *span, struct span prefix)
{
    if (span->length < prefix.length || memcmp(span->start, prefix.start, prefix.length) != 0)
        return false;
    span->start += prefix.length;
    span->length -= prefix.length;
    return true;
}

/* Takes what comes before the next space, and drops that space. */
static inline struct span span_take_word(struct span *span)
{
    struct span word = {span->start, 0};
    while (word.length < span->length && word.start[word.length] != ' ')
        word.length++;
    size_t taken = word.length + (word.length < span->length);
    span->start += taken;
    span->length -= taken;
    return word;
}

/* The whole span as a decimal number, with any number of leading zeros. */
static inline bool span_to_number(struct span span, uint64_t *number)
{
    uint64_t sum = 0;
    for (size_t i = 0; i < span.length; i++) {
        unsigned digit = (unsigned)(span.start[i] - '0');
        if (digit > 9 || sum >= UINT64_MAX / 10)
            return false;
        sum = sum * 10 + digit;
    }
    *number = sum;
    return span.length > 0;
}

/* The writers return the end of what they wrote. */
static inline char *span_put(char *out, struct span span)
{
    memcpy(out, span.start, span.length);
    return out + span.length;
}

/* With leading zeros, if it is shorter than `width`. */
static inline char *span_put_number(char *out, uint64_t number, size_t width)
{
    size_t digits = 1;
    for (uint64_t limit = 10; limit <= number && digits < 20; limit *= 10)
        digits++;
    char *end = out + (digits > width ? digits : width);
    for (char *at = end; at > out; number /= 10)
        *--at = (char)('0' + number % 10);
    return end;
}
