#include "memcached/protocol/meta/base64.h"

#include <limits.h>
#include <string.h>

enum {
    DIGIT_BITS = 6,
    DIGIT_MASK = (1 << DIGIT_BITS) - 1,
    GROUP_DIGITS = 4,
    GROUP_BYTES = 3,
    PADDING = 1 << DIGIT_BITS,
    NOT_A_DIGIT = -1,
};

static const char alphabet[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/=";

static int digit_value(char digit)
{
    const char *found = memchr(alphabet, digit, sizeof alphabet - 1);
    return found != NULL ? (int)(found - alphabet) : NOT_A_DIGIT;
}

size_t base64_decode(char *to, struct span text)
{
    size_t length = 0;
    unsigned digits = 0;
    unsigned padding = 0;
    uint32_t group = 0;
    bool ended = false;
    for (uint32_t i = 0; i < text.length; i++) {
        const int value = digit_value(text.bytes[i]);
        digits += value != NOT_A_DIGIT;
        if (value == NOT_A_DIGIT || ended)
            continue;
        padding += value == PADDING;
        group = group << DIGIT_BITS | ((unsigned)value & DIGIT_MASK);
        if (digits % GROUP_DIGITS != 0)
            continue;
        if (padding >= GROUP_BYTES)
            return 0;
        for (unsigned byte = GROUP_BYTES; byte > padding; byte--)
            to[length++] = (char)(group >> (byte - 1) * CHAR_BIT);
        ended = padding > 0;
    }
    return digits % GROUP_DIGITS == 0 ? length : 0;
}

char *base64_encode(char *to, struct span bytes)
{
    for (uint32_t start = 0; start < bytes.length; start += GROUP_BYTES) {
        const uint32_t left = bytes.length - start;
        uint32_t group = 0;
        for (uint32_t i = 0; i < GROUP_BYTES; i++)
            group = group << CHAR_BIT | (i < left ? (uint8_t)bytes.bytes[start + i] : 0);
        for (uint32_t i = 0; i < GROUP_DIGITS; i++) {
            const uint32_t value = group >> (GROUP_DIGITS - 1 - i) * DIGIT_BITS & DIGIT_MASK;
            *to++ = alphabet[i <= left ? value : PADDING];
        }
    }
    return to;
}
