#include "patches/router/link/codec.h"

#include <string.h>

#include "base/decimal.h"
#include "memcached/protocol/tokenize.h"

#define PUT(to, literal) mempcpy(to, literal, sizeof(literal) - 1)

static char *put_key(char *to, const struct replica_cmd *cmd)
{
    if (cmd->prefix.length > 0)
        to = mempcpy(to, cmd->prefix.bytes, cmd->prefix.length);
    return mempcpy(to, cmd->key.bytes, cmd->key.length);
}

static char *put_ttl(char *to, int32_t ttl)
{
    return ttl < 0 ? PUT(to, " T-1") : decimal_write(PUT(to, " T"), (uint64_t)ttl);
}

static char *put_get(char *to, const struct replica_cmd *cmd)
{
    to = PUT(put_key(PUT(to, "mg "), cmd), " v");
    if (cmd->peeks)
        to = PUT(to, " u");
    return cmd->touches ? put_ttl(to, cmd->ttl) : to;
}

static char *put_set(char *to, const struct replica_cmd *cmd)
{
    to = decimal_write(PUT(put_key(PUT(to, "ms "), cmd), " "), cmd->value.length);
    if (cmd->client_flags != 0)
        to = decimal_write(PUT(to, " F"), cmd->client_flags);
    if (cmd->ttl != 0)
        to = put_ttl(to, cmd->ttl);
    return mempcpy(PUT(to, "\r\n"), cmd->value.bytes, cmd->value.length);
}

/* A login is a set. It is sent already expired, or a replica that needs no password would store it.
 */
static char *put_handshake(char *to, struct span login)
{
    if (login.length == 0)
        return PUT(to, "mn");
    to = decimal_write(PUT(to, "set mcdos:login 0 -1 "), login.length);
    return mempcpy(PUT(to, "\r\n"), login.bytes, login.length);
}

char *replica_cmd_encode(char *to, const struct replica_cmd *cmd)
{
    switch (cmd->kind) {
    case REPLICA_HANDSHAKE:
        to = put_handshake(to, cmd->value);
        break;
    case REPLICA_GET:
        to = put_get(to, cmd);
        break;
    case REPLICA_SET:
        to = put_set(to, cmd);
        break;
    case REPLICA_DELETE:
        to = put_key(PUT(to, "md "), cmd);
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
static enum decode_status read_value(struct span size, uint32_t expected_length, struct span input,
                                     struct replica_reply *reply, size_t *bytes)
{
    reply->value.bytes = input.bytes + *bytes;
    if (!read_length(size, &reply->value.length))
        return DECODE_INVALID;
    *bytes += reply->value.length + 2;
    reply->kind = reply->value.length == expected_length ? REPLY_VALUE : REPLY_LENGTH_MISMATCH;
    if (reply->kind == REPLY_LENGTH_MISMATCH)
        return DECODE_OK;
    if (input.length < *bytes)
        return DECODE_INCOMPLETE;
    return memcmp(input.bytes + *bytes - 2, "\r\n", 2) == 0 ? DECODE_OK : DECODE_INVALID;
}

/* REPLY_NONE if the line cannot be a reply to such a command. That includes every error but
 * SERVER_ERROR, since after those the replica may be reading a value as commands. */
static enum reply_kind classify(enum replica_cmd_kind kind, struct span code, struct span rest)
{
    if (kind == REPLICA_HANDSHAKE)
        return token_is(code, "MN") || token_is(code, "STORED") ? REPLY_DONE : REPLY_NONE;
    if (kind != REPLICA_GET && token_is(code, "HD"))
        return REPLY_DONE;
    if (kind != REPLICA_SET && token_is(code, kind == REPLICA_GET ? "EN" : "NF"))
        return REPLY_ABSENT;
    /* Early releases of memcached 1.6 say OK for HD. */
    if (kind != REPLICA_GET && token_is(code, "OK"))
        return REPLY_DONE;
    if (kind == REPLICA_SET && token_is(code, "NS"))
        return REPLY_REFUSED;
    if (token_is(code, "SERVER_ERROR"))
        return token_is(rest, "object too large for cache") ? REPLY_TOO_LARGE : REPLY_REFUSED;
    return REPLY_NONE;
}

enum decode_status replica_reply_decode(enum replica_cmd_kind kind, uint32_t expected_length,
                                        struct span input, struct replica_reply *reply,
                                        size_t *bytes)
{
    const size_t searched = input.length < REPLY_LINE_MAX ? input.length : REPLY_LINE_MAX;
    const char *end = memchr(input.bytes, '\n', searched);
    if (end == NULL) {
        *bytes = input.length + 1;
        return searched < REPLY_LINE_MAX ? DECODE_INCOMPLETE : DECODE_INVALID;
    }
    *bytes = (size_t)(end - input.bytes) + 1;
    if (*bytes < sizeof "HD\r" || end[-1] != '\r' || input.bytes[0] == ' ')
        return DECODE_INVALID;

    struct span line = {input.bytes, (uint32_t)*bytes - 2};
    const struct span code = token_next(&line);
    if (kind == REPLICA_GET && token_is(code, "VA"))
        return read_value(token_next(&line), expected_length, input, reply, bytes);
    reply->kind = classify(kind, code, line);
    return reply->kind != REPLY_NONE ? DECODE_OK : DECODE_INVALID;
}
