/* The binary protocol's packets and commands. The table of opcodes is in parser/binary.c. */
#pragma once

#include <endian.h>
#include <string.h>

#include "memcached/protocol/dispatch.h"

enum {
    BINARY_REQUEST_MAGIC = 0x80,
    BINARY_RESPONSE_MAGIC = 0x81,
};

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
    BINARY_STATUS_SUCCESS = 0x00,
    BINARY_STATUS_NOT_FOUND = 0x01,
    BINARY_STATUS_EXISTS = 0x02,
    BINARY_STATUS_TOO_LARGE = 0x03,
    BINARY_STATUS_INVALID = 0x04,
    BINARY_STATUS_NOT_STORED = 0x05,
    BINARY_STATUS_NOT_NUMERIC = 0x06,
    BINARY_STATUS_DENIED = 0x20,
    BINARY_STATUS_CONTINUE = 0x21,
    BINARY_STATUS_UNKNOWN = 0x81,
    BINARY_STATUS_NO_MEMORY = 0x82,
    BINARY_STATUS_TEMPORARY_FAILURE = 0x86,
};

/* Bits of reply_ctx.flags, whose low byte is the opcode. */
enum binary_reply_flag {
    BINARY_QUIET = 1 << 8, /* a success gets no reply; for a get, a miss gets none */
    BINARY_WITH_KEY = 1 << 9,
};

/* A request whose extras and key have arrived. The input is at its value. */
struct packet {
    const struct binary_command *command;
    const char *start; /* where to rewind the input to, if the command cannot run yet */
    struct span extras;
    struct span key;
    uint32_t value_length;
    uint64_t cas;
    struct reply_ctx reply_ctx;
};

/* What a command's packets may hold. */
enum binary_syntax {
    NEEDS_KEY = 1 << 0,
    MAY_HAVE_KEY = 1 << 1,
    MAY_HAVE_VALUE = 1 << 2,
    MAY_LACK_EXTRAS = 1 << 3,
    NO_AUTH_NEEDED = 1 << 4,
};

struct binary_command {
    enum parse_status (*run)(struct dispatcher *dispatcher, const struct packet *packet);
    uint8_t syntax;
    uint8_t extras_length;
    uint16_t reply_flags;
    uint8_t op; /* enum op */
    uint16_t request_flags;
};

static inline uint32_t binary_read_u32(const char *bytes)
{
    uint32_t number;
    memcpy(&number, bytes, sizeof number);
    return be32toh(number);
}

/* The field is unsigned, so a large value is a date after 2038 and must not turn negative. */
static inline int32_t binary_read_ttl(const char *bytes)
{
    const uint32_t ttl = binary_read_u32(bytes);
    return ttl < INT32_MAX ? (int32_t)ttl : INT32_MAX;
}

/* Leaves the packet in the input, to be parsed again. Returns `status`. */
static inline enum parse_status binary_rewind(struct dispatcher *dispatcher,
                                              const struct packet *packet, enum parse_status status)
{
    dispatcher->input = packet->start;
    return status;
}

/* These three reply without asking the backend, after the replies to all earlier requests.
 * binary_out_error also swallows the packet's value. */
enum parse_status binary_out_status(struct dispatcher *dispatcher, struct reply_ctx reply_ctx,
                                    enum binary_status status, struct span value);
enum parse_status binary_out_success(struct dispatcher *dispatcher, struct reply_ctx reply_ctx);
enum parse_status binary_out_error(struct dispatcher *dispatcher, const struct packet *packet,
                                   enum binary_status status);

void binary_put_pair(struct output *output, struct reply_ctx reply_ctx, struct span key,
                     struct span value);
void binary_reply(struct output *output, const struct request *request,
                  const struct reply_ctx *reply_ctx, const struct result *result);

enum parse_status binary_get(struct dispatcher *dispatcher, const struct packet *packet);
enum parse_status binary_store(struct dispatcher *dispatcher, const struct packet *packet);
enum parse_status binary_continue_value(struct dispatcher *dispatcher);
enum parse_status binary_arith(struct dispatcher *dispatcher, const struct packet *packet);
enum parse_status binary_delete(struct dispatcher *dispatcher, const struct packet *packet);

enum parse_status binary_noop(struct dispatcher *dispatcher, const struct packet *packet);
enum parse_status binary_quit(struct dispatcher *dispatcher, const struct packet *packet);
enum parse_status binary_version(struct dispatcher *dispatcher, const struct packet *packet);
enum parse_status binary_flush(struct dispatcher *dispatcher, const struct packet *packet);
enum parse_status binary_stat(struct dispatcher *dispatcher, const struct packet *packet);

enum parse_status binary_sasl_list(struct dispatcher *dispatcher, const struct packet *packet);
enum parse_status binary_sasl_start(struct dispatcher *dispatcher, const struct packet *packet);
enum parse_status binary_sasl_step(struct dispatcher *dispatcher, const struct packet *packet);
