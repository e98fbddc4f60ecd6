/* What the files of the binary protocol share. */
#pragma once

#include <endian.h>

#include "memcached/protocol/binary/binary.h"

/* As on the wire, with its numbers in network order. */
struct binary_header {
    uint8_t magic;
    uint8_t opcode;
    uint16_t key_length;
    uint8_t extras_length;
    uint8_t data_type;
    uint16_t status;
    uint32_t body_length; /* extras, key and value */
    uint32_t opaque;
    uint64_t cas;
};

enum binary_status {
    STATUS_SUCCESS = 0x00,
    STATUS_NOT_FOUND = 0x01,
    STATUS_EXISTS = 0x02,
    STATUS_TOO_LARGE = 0x03,
    STATUS_INVALID = 0x04,
    STATUS_NOT_STORED = 0x05,
    STATUS_NOT_NUMERIC = 0x06,
    STATUS_DENIED = 0x20,
    STATUS_CONTINUE = 0x21,
    STATUS_UNKNOWN = 0x81,
    STATUS_NO_MEMORY = 0x82,
    STATUS_TEMPORARY_FAILURE = 0x86,
};

/* Bits of note.style, whose low byte is the opcode. note.echo is the header's opaque. */
enum binary_style {
    BINARY_QUIET = 1 << 8, /* success is not answered, or for a get, a miss */
    BINARY_WITH_KEY = 1 << 9,
};

/* A request whose extras and key have arrived. The input is at its value. */
struct packet {
    const struct binary_command *command;
    const char *start; /* to put the input back to, if the command cannot run yet */
    struct span extras;
    struct span key;
    uint32_t value_length;
    uint64_t cas;
    struct note note;
};

/* What a command's packets may hold. */
enum binary_form {
    NEEDS_KEY = 1 << 0,
    MAY_HAVE_KEY = 1 << 1,
    MAY_HAVE_VALUE = 1 << 2,
    MAY_LACK_EXTRAS = 1 << 3,
    OPEN_TO_ALL = 1 << 4, /* it needs no authentication */
};

struct binary_command {
    enum step (*run)(struct exchange *exchange, const struct packet *packet);
    uint8_t form;
    uint8_t extras_length;
    uint16_t style;
    uint8_t verb; /* enum verb */
    uint16_t asks;
};

static inline uint32_t binary_read_u32(const char *bytes)
{
    uint32_t number;
    memcpy(&number, bytes, sizeof number);
    return be32toh(number);
}

/* Times have no sign here, so the largest are dates after 2038 and not over already. */
static inline int32_t binary_read_ttl(const char *bytes)
{
    const uint32_t ttl = binary_read_u32(bytes);
    return ttl < INT32_MAX ? (int32_t)ttl : INT32_MAX;
}

static inline struct span binary_text(const char *text)
{
    return (struct span){text, (uint32_t)strlen(text)};
}

/* These reply without the backend, in turn. The last one skips the packet's value. */
enum step binary_say(struct exchange *exchange, struct note note, enum binary_status status,
                     struct span value);
enum step binary_succeed(struct exchange *exchange, struct note note);
enum step binary_fail(struct exchange *exchange, const struct packet *packet,
                      enum binary_status status);

void binary_put_pair(struct output *output, struct note note, struct span key, struct span value);
void binary_reply(struct output *output, const struct request *request, const struct note *note,
                  const struct result *result);

enum step binary_get(struct exchange *exchange, const struct packet *packet);
enum step binary_store(struct exchange *exchange, const struct packet *packet);
enum step binary_continue_upload(struct exchange *exchange);
enum step binary_count(struct exchange *exchange, const struct packet *packet);
enum step binary_delete(struct exchange *exchange, const struct packet *packet);

enum step binary_noop(struct exchange *exchange, const struct packet *packet);
enum step binary_quit(struct exchange *exchange, const struct packet *packet);
enum step binary_version(struct exchange *exchange, const struct packet *packet);
enum step binary_flush(struct exchange *exchange, const struct packet *packet);
enum step binary_stat(struct exchange *exchange, const struct packet *packet);

enum step binary_sasl_list(struct exchange *exchange, const struct packet *packet);
enum step binary_sasl_start(struct exchange *exchange, const struct packet *packet);
enum step binary_sasl_step(struct exchange *exchange, const struct packet *packet);
