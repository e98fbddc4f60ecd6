#include "memcached/protocol/words.h"

enum {
    BASE = 10
};

bool words_none_longer(struct span text, uint32_t limit)
{
    /* Jumps to the last space within reach, so most words are never looked at. */
    while (text.length > limit) {
        const char *space = memrchr(text.bytes, ' ', limit + 1);
        if (space == NULL)
            return false;
        text.length -= (uint32_t)(space + 1 - text.bytes);
        text.bytes = space + 1;
    }
    return true;
}

static bool is_blank(char byte)
{
    return byte == ' ' || (byte >= '\t' && byte <= '\r');
}

static bool read_magnitude(struct span word, uint64_t *magnitude, bool *negative)
{
    const char *at = word.bytes;
    const char *const end = at + word.length;
    while (at < end && is_blank(*at))
        at++;
    *negative = at < end && *at == '-';
    if (at < end && (*at == '-' || *at == '+'))
        at++;

    const char *const digits = at;
    uint64_t sum = 0;
    for (; at < end && *at >= '0' && *at <= '9'; at++) {
        if (__builtin_mul_overflow(sum, BASE, &sum) || __builtin_add_overflow(sum, *at - '0', &sum))
            return false;
    }
    *magnitude = sum;
    return at > digits && (at == end || is_blank(*at));
}

bool word_to_u64(struct span word, uint64_t *number)
{
    uint64_t magnitude;
    bool negative;
    if (!read_magnitude(word, &magnitude, &negative))
        return false;
    *number = negative ? -magnitude : magnitude;
    return !negative || *number <= INT64_MAX;
}

bool word_to_u32(struct span word, uint32_t *number)
{
    uint64_t wide;
    if (!word_to_u64(word, &wide))
        return false;
    *number = (uint32_t)wide;
    return true;
}

bool word_to_i32(struct span word, int32_t *number)
{
    uint64_t magnitude;
    bool negative;
    if (!read_magnitude(word, &magnitude, &negative) || magnitude > (uint64_t)INT64_MAX + negative)
        return false;
    *number = (int32_t)(uint32_t)(negative ? -magnitude : magnitude);
    return true;
}

char *words_put_decimal(char *to, uint64_t number)
{
    char *end = to + 1;
    for (uint64_t rest = number; rest >= BASE; rest /= BASE)
        end++;
    for (char *digit = end; digit > to; number /= BASE)
        *--digit = (char)('0' + number % BASE);
    return end;
}
