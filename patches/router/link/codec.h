/* The few meta commands that the router sends to replicas, and their replies. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "memcached/core/request.h"

enum {
    /* Of a command, without its value. */
    REPLICA_CMD_BYTES_MAX = KEY_MAX_BYTES + 64,
    REPLY_LINE_MAX = 256,
    REPLY_VALUE_MAX = 1 << 30,
};

enum replica_cmd_kind {
    REPLICA_HANDSHAKE, /* its value is "user password", or empty */
    REPLICA_GET,
    REPLICA_SET,
    REPLICA_DELETE,
};

struct replica_cmd {
    enum replica_cmd_kind kind;
    struct span key;   /* any bytes */
    struct span value; /* of a fetch, only the length that a current copy has */
    uint32_t client_flags;
    int32_t ttl;  /* as on the wire */
    bool touches; /* a fetch sets the ttl */
    bool peeks;   /* a fetch leaves the replica's list alone */
};

enum reply_kind {
    REPLY_NONE, /* the link failed, and the order may or may not take effect */
    REPLY_VALUE,
    REPLY_LENGTH_MISMATCH, /* of another length than the fetch expected, and so not read */
    REPLY_ABSENT,
    REPLY_DONE,
    REPLY_TOO_LARGE,
    REPLY_REFUSED,
};

struct replica_reply {
    enum reply_kind kind;
    struct span value;
};

enum decode_status {
    DECODE_OK,
    DECODE_INCOMPLETE,
    DECODE_INVALID,
};

/* The room that replica_cmd_encode needs. */
static inline size_t replica_cmd_max_bytes(const struct replica_cmd *cmd)
{
    return REPLICA_CMD_BYTES_MAX + (cmd->kind == REPLICA_GET ? 0 : (size_t)cmd->value.length);
}

/* Returns the end of what it wrote. */
char *replica_cmd_encode(char *to, const struct replica_cmd *cmd);

/* Reads the reply to an order of this kind off the front of `input`, trusting nothing. `*bytes` is
 * the length of a whole reply, which for an odd value may be more than has arrived. Of a short
 * one it is the least that must arrive. */
enum decode_status replica_reply_decode(enum replica_cmd_kind kind, uint32_t expected_length,
                                        struct span input, struct replica_reply *reply,
                                        size_t *bytes);
