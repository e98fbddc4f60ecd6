#include "memcached/protocol/tokenize.h"

#include "base/decimal.h"

bool tokens_fit(struct span text, uint32_t limit)
{
    /* Jumps to the last space within reach, so most tokens are never looked at. */
    while (text.length > limit) {
        const char *space = memrchr(text.bytes, ' ', limit + 1);
        if (space == NULL)
            return false;
        text.length -= (uint32_t)(space + 1 - text.bytes);
        text.bytes = space + 1;
    }
    return true;
}

bool token_to_u64(struct span token, uint64_t *number)
{
    return decimal_read_u64(token.bytes, token.length, number);
}

bool token_to_u32(struct span token, uint32_t *number)
{
    uint64_t wide;
    if (!token_to_u64(token, &wide))
        return false;
    *number = (uint32_t)wide;
    return true;
}

bool token_to_i32(struct span token, int32_t *number)
{
    uint64_t magnitude;
    bool negative;
    if (!decimal_read_magnitude(token.bytes, token.length, &magnitude, &negative) ||
        magnitude > (uint64_t)INT64_MAX + negative)
        return false;
    *number = (int32_t)(uint32_t)(negative ? -magnitude : magnitude);
    return true;
}
