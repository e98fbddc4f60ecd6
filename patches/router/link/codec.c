#include "patches/router/link/codec.h"

#include <inttypes.h>
#include <stdio.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "base/decimal.h"
#include "memcached/protocol/tokenize.h"

#define PUT(to, literal) mempcpy(to, literal, sizeof(literal) - 1)

static bool fits_a_line(struct span key)
{
    bool fits = true;
    for (uint32_t i = 0; i < key.length; i++)
        fits &= (unsigned char)key.bytes[i] > ' ';
    return fits;
}

/* Base64 would not do for the other keys: the longest are too long for it. */
static char *put_key(char *to, struct span key)
{
    if (fits_a_line(key))
        return mempcpy(to, key.bytes, key.length);
    const XXH128_hash_t hash = XXH3_128bits(key.bytes, key.length);
    return to + sprintf(to, "mcdos:%016" PRIx64 "%016" PRIx64, hash.high64, hash.low64);
}

static char *put_ttl(char *to, int32_t ttl)
{
    return ttl < 0 ? PUT(to, " T-1") : decimal_write(PUT(to, " T"), (uint64_t)ttl);
}

static char *put_fetch(char *to, const struct order *order)
{
    to = PUT(put_key(PUT(to, "mg "), order->key), " v");
    if (order->peeks)
        to = PUT(to, " u");
    return order->touches ? put_ttl(to, order->ttl) : to;
}

static char *put_store(char *to, const struct order *order)
{
    to = decimal_write(PUT(put_key(PUT(to, "ms "), order->key), " "), order->value.length);
    if (order->client_flags != 0)
        to = decimal_write(PUT(to, " F"), order->client_flags);
    if (order->ttl != 0)
        to = put_ttl(to, order->ttl);
    return mempcpy(PUT(to, "\r\n"), order->value.bytes, order->value.length);
}

/* A replica that asks for no password would store it, were it not already expired. */
static char *put_greeting(char *to, struct span login)
{
    if (login.length == 0)
        return PUT(to, "mn");
    to = decimal_write(PUT(to, "set mcdos:login 0 -1 "), login.length);
    return mempcpy(PUT(to, "\r\n"), login.bytes, login.length);
}

char *dialect_put(char *to, const struct order *order)
{
    switch (order->kind) {
    case ORDER_GREET:
        to = put_greeting(to, order->value);
        break;
    case ORDER_FETCH:
        to = put_fetch(to, order);
        break;
    case ORDER_STORE:
        to = put_store(to, order);
        break;
    case ORDER_ERASE:
        to = put_key(PUT(to, "md "), order->key);
        break;
    }
    return PUT(to, "\r\n");
}

static bool read_length(struct span word, uint32_t *length)
{
    uint64_t number = 0;
    for (uint32_t i = 0; i < word.length; i++) {
        const unsigned digit = (unsigned)word.bytes[i] - '0';
        number = number * 10 + digit;
        if (digit > 9 || number > REPLY_VALUE_MAX)
            return false;
    }
    *length = (uint32_t)number;
    return word.length > 0;
}

/* `*bytes` comes in as the length of the line. */
static enum reading read_value(struct span size, uint32_t expected_length, struct span input,
                               struct reply *reply, size_t *bytes)
{
    reply->value.bytes = input.bytes + *bytes;
    if (!read_length(size, &reply->value.length))
        return READING_GARBLED;
    *bytes += reply->value.length + 2;
    reply->kind = reply->value.length == expected_length ? REPLY_VALUE : REPLY_ODD_VALUE;
    if (reply->kind == REPLY_ODD_VALUE)
        return READING_WHOLE;
    if (input.length < *bytes)
        return READING_SHORT;
    return memcmp(input.bytes + *bytes - 2, "\r\n", 2) == 0 ? READING_WHOLE : READING_GARBLED;
}

/* REPLY_NONE if it is no reply to such an order. After any error but the server's own, the replica
 * may be reading a value as commands, so that counts as none too. */
static enum reply_kind classify(enum order_kind kind, struct span code, struct span rest)
{
    if (kind == ORDER_GREET)
        return token_is(code, "MN") || token_is(code, "STORED") ? REPLY_DONE : REPLY_NONE;
    if (kind != ORDER_FETCH && token_is(code, "HD"))
        return REPLY_DONE;
    if (kind != ORDER_STORE && token_is(code, kind == ORDER_FETCH ? "EN" : "NF"))
        return REPLY_ABSENT;
    /* Early releases of memcached 1.6 say OK for HD. */
    if (kind != ORDER_FETCH && token_is(code, "OK"))
        return REPLY_DONE;
    if (kind == ORDER_STORE && token_is(code, "NS"))
        return REPLY_REFUSED;
    if (token_is(code, "SERVER_ERROR"))
        return token_is(rest, "object too large for cache") ? REPLY_TOO_LARGE : REPLY_REFUSED;
    return REPLY_NONE;
}

enum reading dialect_read(enum order_kind kind, uint32_t expected_length, struct span input,
                          struct reply *reply, size_t *bytes)
{
    const size_t searched = input.length < REPLY_LINE_MAX ? input.length : REPLY_LINE_MAX;
    const char *end = memchr(input.bytes, '\n', searched);
    if (end == NULL) {
        *bytes = input.length + 1;
        return searched < REPLY_LINE_MAX ? READING_SHORT : READING_GARBLED;
    }
    *bytes = (size_t)(end - input.bytes) + 1;
    if (*bytes < sizeof "HD\r" || end[-1] != '\r' || input.bytes[0] == ' ')
        return READING_GARBLED;

    struct span line = {input.bytes, (uint32_t)*bytes - 2};
    const struct span code = token_next(&line);
    if (kind == ORDER_FETCH && token_is(code, "VA"))
        return read_value(token_next(&line), expected_length, input, reply, bytes);
    reply->kind = classify(kind, code, line);
    return reply->kind != REPLY_NONE ? READING_WHOLE : READING_GARBLED;
}
