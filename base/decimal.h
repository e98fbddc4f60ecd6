/* Whole numbers as memcached reads them: blanks, an optional sign, digits, and then a blank or the
 * end. The text need not be terminated. The readers are inline because most requests have
 * a number. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    DECIMAL_BASE = 10,
    DECIMAL_MAX_BYTES = 20, /* the digits of UINT64_MAX */
};

static inline bool decimal_is_blank(char byte)
{
    return byte == ' ' || (byte >= '\t' && byte <= '\r');
}

static inline bool decimal_read_magnitude(const char *at, size_t length, uint64_t *magnitude,
                                          bool *negative)
{
    const char *const end = at + length;
    while (at < end && decimal_is_blank(*at))
        at++;
    *negative = at < end && *at == '-';
    if (at < end && (*at == '-' || *at == '+'))
        at++;

    const char *const digits = at;
    uint64_t sum = 0;
    for (; at < end && *at >= '0' && *at <= '9'; at++) {
        if (__builtin_mul_overflow(sum, DECIMAL_BASE, &sum) ||
            __builtin_add_overflow(sum, *at - '0', &sum))
            return false;
    }
    *magnitude = sum;
    return at > digits && (at == end || decimal_is_blank(*at));
}

/* A negative number is taken only if it wraps around to below 2^63. */
static inline bool decimal_read_u64(const char *text, size_t length, uint64_t *number)
{
    uint64_t magnitude;
    bool negative;
    if (!decimal_read_magnitude(text, length, &magnitude, &negative))
        return false;
    *number = negative ? -magnitude : magnitude;
    return !negative || *number <= INT64_MAX;
}

/* Writes at most DECIMAL_MAX_BYTES digits, with no terminator, and returns their end. */
char *decimal_write(char *to, uint64_t number);
