/* The binary protocol. A multiget is a series of quiet gets, ended by a no-op. */
#include <arpa/inet.h>

#include "bench/allocate.h"
#include "bench/client/codec.h"
#include "bench/client/payload.h"

enum {
    MAGIC_REQUEST = 0x80,
    MAGIC_RESPONSE = 0x81,
    STATUS_SUCCESS = 0,
    STATUS_NOT_FOUND = 1,
    SET_EXTRAS_BYTES = 8, /* flags and expiry */
};

enum opcode {
    OPCODE_SET = 0x01,
    OPCODE_NOOP = 0x0a,
    OPCODE_GET_WITH_KEY = 0x0c,
    OPCODE_QUIET_GET_WITH_KEY = 0x0d,
    OPCODE_SASL_AUTH = 0x21,
};

/* In network byte order. */
struct header {
    uint8_t magic, opcode;
    uint16_t key_length;
    uint8_t extras_length, data_type;
    uint16_t status;
    uint32_t body_length, opaque;
    uint64_t cas;
};

_Static_assert(sizeof(struct header) == 24, "the header has no padding");

/* Writes a request up to its value, and returns where the value goes. */
static char *put_request(char *out, enum opcode opcode, struct span key, size_t value_length)
{
    uint8_t extras_length = opcode == OPCODE_SET ? SET_EXTRAS_BYTES : 0;
    struct header header = {
        .magic = MAGIC_REQUEST,
        .opcode = opcode,
        .key_length = htons((uint16_t)key.length),
        .extras_length = extras_length,
        .body_length = htonl((uint32_t)(extras_length + key.length + value_length)),
    };
    memcpy(out, &header, sizeof header);
    memset(out + sizeof header, 0, extras_length);
    return span_put(out + sizeof header + extras_length, key);
}

static void put_set(struct buffer *out, struct span key, struct span value, uint32_t expiry)
{
    char *at = buffer_must_reserve(out, CODEC_FRAMING_MAX + key.length + value.length);
    at = put_request(at, OPCODE_SET, key, value.length);
    expiry = htonl(expiry);
    memcpy(at - key.length - sizeof expiry, &expiry, sizeof expiry);
    buffer_commit(out, payload_put(at, key, value));
}

void codec_binary_put_login(struct buffer *out, struct span user, struct span password)
{
    const size_t length = user.length + password.length + 2;
    char *at = buffer_must_reserve(out, CODEC_FRAMING_MAX + length);
    at = put_request(at, OPCODE_SASL_AUTH, SPAN("PLAIN"), length);
    *at++ = '\0';
    at = span_put(at, user);
    *at++ = '\0';
    buffer_commit(out, span_put(at, password));
}

static void put_get(struct buffer *out, struct span key, size_t index, size_t count)
{
    char *at = buffer_must_reserve(out, CODEC_FRAMING_MAX + key.length);
    at = put_request(at, count > 1 ? OPCODE_QUIET_GET_WITH_KEY : OPCODE_GET_WITH_KEY, key, 0);
    if (count > 1 && index + 1 == count)
        at = put_request(at, OPCODE_NOOP, SPAN(""), 0);
    buffer_commit(out, at);
}

static enum part_kind classify(const struct header *header, enum request_type type,
                               struct reply_part *part)
{
    static const enum opcode opcodes[] = {[REQUEST_SET] = OPCODE_SET,
                                          [REQUEST_GET] = OPCODE_GET_WITH_KEY,
                                          [REQUEST_MULTIGET] = OPCODE_QUIET_GET_WITH_KEY,
                                          [REQUEST_LOGIN] = OPCODE_SASL_AUTH};

    bool closes_multiget = type == REQUEST_MULTIGET && header->opcode == OPCODE_NOOP;
    part->is_last = type != REQUEST_MULTIGET || closes_multiget;
    if (closes_multiget)
        return PART_DONE;
    if (header->opcode != opcodes[type])
        return PART_INVALID;
    if (ntohs(header->status) == STATUS_SUCCESS)
        return type == REQUEST_SET || type == REQUEST_LOGIN ? PART_DONE : PART_VALUE;
    return type == REQUEST_GET && ntohs(header->status) == STATUS_NOT_FOUND ? PART_DONE
                                                                            : PART_ERROR;
}

static enum part_kind parse(struct span in, enum request_type type, struct reply_part *part)
{
    struct header header;
    if (in.length > 0 && (uint8_t)in.bytes[0] != MAGIC_RESPONSE)
        return PART_INVALID;
    if (in.length < sizeof header)
        return PART_INCOMPLETE;
    memcpy(&header, in.bytes, sizeof header);
    uint32_t key_length = ntohs(header.key_length);
    uint32_t body_length = ntohl(header.body_length);
    uint32_t before_value = header.extras_length + key_length;
    if (body_length < before_value || body_length - before_value > CODEC_VALUE_MAX)
        return PART_INVALID;
    part->length = sizeof header + body_length;
    if (in.length < part->length)
        return PART_INCOMPLETE;
    part->key = (struct span){in.bytes + sizeof header + header.extras_length, key_length};
    part->body = (struct span){part->key.bytes + key_length, body_length - before_value};
    return classify(&header, type, part);
}

const struct codec codec_binary = {put_set, put_get, parse};
