/* The few meta commands that the router sends to replicas, and their replies. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "memcached/core/request.h"
#include "memcached/memory/value.h"

enum {
    /* The longest command, without its value. */
    REPLICA_CMD_BYTES_MAX = KEY_MAX_BYTES + 64,
    REPLY_LINE_MAX = 256,
    REPLY_VALUE_MAX = 1 << 30,
};

enum replica_cmd_kind {
    REPLICA_LOGIN, /* its value is "user password" */
    REPLICA_HANDSHAKE,
    REPLICA_GET,
    REPLICA_SET,
    REPLICA_DELETE,
};

struct replica_cmd {
    enum replica_cmd_kind kind;
    struct span prefix; /* it and the key make one word, of at most KEY_MAX_BYTES */
    struct span key;
    struct value value; /* for a get, only the length that a current copy has */
    uint32_t client_flags;
    int32_t ttl;  /* as on the wire */
    bool touches; /* a get sets the ttl */
    bool peeks;   /* a get does not count as a use on the replica */
};

enum reply_kind {
    REPLY_NONE, /* the link failed, and the command may or may not take effect */
    REPLY_VALUE,
    REPLY_LENGTH_MISMATCH, /* a value of another length than expected, and so not read */
    REPLY_ABSENT,
    REPLY_DONE,
    REPLY_OLD_RELEASE, /* to a handshake: memcached before 1.6.10, whose `ms` differs */
    REPLY_TOO_LARGE,
    REPLY_REFUSED,
};

struct replica_reply {
    enum reply_kind kind;
    struct value value; /* the callback may retain its chain */
};

enum decode_status {
    DECODE_OK,
    DECODE_INCOMPLETE,
    DECODE_INVALID,
};

static inline bool replica_cmd_has_value(const struct replica_cmd *cmd)
{
    return cmd->kind == REPLICA_SET || cmd->kind == REPLICA_LOGIN;
}

/* Writes all that comes before the value, and returns the end of that. `avoids_ms` makes a set a
 * classic one. */
char *replica_cmd_encode(char *to, const struct replica_cmd *cmd, bool avoids_ms);

/* Decodes the reply to a command of this kind from the front of `input`, which is not trusted. On
 * DECODE_OK, `*bytes` is the reply's length; with REPLY_LENGTH_MISMATCH that may be more than has
 * arrived. On DECODE_INCOMPLETE it is the least that must arrive, and if only a value
 * is lacking, `reply` has the place where that begins. */
enum decode_status replica_reply_decode(enum replica_cmd_kind kind, uint32_t expected_length,
                                        struct span input, struct replica_reply *reply,
                                        size_t *bytes);
