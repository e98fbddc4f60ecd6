#include "patches/router/link/codec.h"

#include <ctype.h>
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
    return ttl < 0 ? PUT(to, "-1") : decimal_write(to, (uint64_t)ttl);
}

static char *put_get(char *to, const struct replica_cmd *cmd)
{
    to = PUT(put_key(PUT(to, "mg "), cmd), " v");
    if (cmd->peeks)
        to = PUT(to, " u");
    return cmd->touches ? put_ttl(PUT(to, " T"), cmd->ttl) : to;
}

static char *put_set(char *to, const struct replica_cmd *cmd)
{
    to = decimal_write(PUT(put_key(PUT(to, "ms "), cmd), " "), value_length(cmd->value));
    if (cmd->client_flags != 0)
        to = decimal_write(PUT(to, " F"), cmd->client_flags);
    return cmd->ttl != 0 ? put_ttl(PUT(to, " T"), cmd->ttl) : to;
}

static char *put_classic_set(char *to, const struct replica_cmd *cmd)
{
    to = decimal_write(PUT(put_key(PUT(to, "set "), cmd), " "), cmd->client_flags);
    return decimal_write(PUT(put_ttl(PUT(to, " "), cmd->ttl), " "), value_length(cmd->value));
}

char *replica_cmd_encode(char *to, const struct replica_cmd *cmd, bool avoids_ms)
{
    switch (cmd->kind) {
    case REPLICA_LOGIN:
        /* It is sent already expired, or a replica that needs no password would store it. */
        to = decimal_write(PUT(to, "set mcdos:login 0 -1 "), value_length(cmd->value));
        break;
    case REPLICA_HANDSHAKE:
        to = PUT(to, "version\r\nmn");
        break;
    case REPLICA_GET:
        to = put_get(to, cmd);
        break;
    case REPLICA_SET:
        to = avoids_ms ? put_classic_set(to, cmd) : put_set(to, cmd);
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
    struct span *value = &reply->value.tail;
    value->bytes = input.bytes + *bytes;
    if (!read_length(size, &value->length))
        return DECODE_INVALID;
    *bytes += value->length + 2;
    reply->kind = value->length == expected_length ? REPLY_VALUE : REPLY_LENGTH_MISMATCH;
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
    if (kind == REPLICA_LOGIN || kind == REPLICA_HANDSHAKE)
        return token_is(code, kind == REPLICA_LOGIN ? "STORED" : "MN") ? REPLY_DONE : REPLY_NONE;
    if (kind != REPLICA_GET && token_is(code, "HD"))
        return REPLY_DONE;
    if (kind != REPLICA_SET && token_is(code, kind == REPLICA_GET ? "EN" : "NF"))
        return REPLY_ABSENT;
    /* Early releases of memcached 1.6 say OK for HD. */
    if (kind != REPLICA_GET && token_is(code, "OK"))
        return REPLY_DONE;
    if (kind == REPLICA_SET && token_is(code, "STORED"))
        return REPLY_DONE;
    if (kind == REPLICA_SET && (token_is(code, "NS") || token_is(code, "NOT_STORED")))
        return REPLY_REFUSED;
    if (token_is(code, "SERVER_ERROR"))
        return token_is(rest, "object too large for cache") ? REPLY_TOO_LARGE : REPLY_REFUSED;
    return REPLY_NONE;
}

/* Finds the line that begins `*bytes` into the input, and adds its length to that. */
static enum decode_status read_line(struct span input, size_t *bytes, struct span *line)
{
    const char *start = input.bytes + *bytes;
    const size_t left = input.length - *bytes;
    const size_t searched = left < REPLY_LINE_MAX ? left : REPLY_LINE_MAX;
    const char *end = memchr(start, '\n', searched);
    if (end == NULL) {
        *bytes = input.length + 1;
        return searched < REPLY_LINE_MAX ? DECODE_INCOMPLETE : DECODE_INVALID;
    }
    const size_t length = (size_t)(end - start) + 1;
    if (length < sizeof "HD\r" || end[-1] != '\r' || start[0] == ' ')
        return DECODE_INVALID;
    *bytes += length;
    *line = (struct span){start, (uint32_t)length - 2};
    return DECODE_OK;
}

/* 1.6.0 to 1.6.9, perhaps with a suffix. Earlier ones fail the handshake. */
static bool is_old_release(struct span version)
{
    const size_t last = strlen("1.6.");
    return version.length > last && memcmp(version.bytes, "1.6.", last) == 0 &&
           (version.length == last + 1 || !isdigit((unsigned char)version.bytes[last + 1]));
}

enum decode_status replica_reply_decode(enum replica_cmd_kind kind, uint32_t expected_length,
                                        struct span input, struct replica_reply *reply,
                                        size_t *bytes)
{
    struct span line;
    *reply = (struct replica_reply){.kind = REPLY_NONE};
    *bytes = 0;
    enum decode_status status = read_line(input, bytes, &line);
    if (status != DECODE_OK)
        return status;
    struct span code = token_next(&line);
    if (kind == REPLICA_GET && token_is(code, "VA"))
        return read_value(token_next(&line), expected_length, input, reply, bytes);

    /* A proxy need not tell its version. */
    bool is_old = false;
    if (kind == REPLICA_HANDSHAKE && (token_is(code, "VERSION") || token_is(code, "ERROR"))) {
        is_old = is_old_release(line);
        status = read_line(input, bytes, &line);
        if (status != DECODE_OK)
            return status;
        code = token_next(&line);
    }
    reply->kind = classify(kind, code, line);
    if (reply->kind == REPLY_DONE && is_old)
        reply->kind = REPLY_OLD_RELEASE;
    return reply->kind != REPLY_NONE ? DECODE_OK : DECODE_INVALID;
}
