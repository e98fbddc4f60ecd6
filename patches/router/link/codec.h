/* The few meta commands that the router sends to replicas, and their replies. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "memcached/core/request.h"

enum {
    /* Of a command, without its value. */
    ORDER_BYTES_MAX = KEY_MAX_BYTES + 64,
    REPLY_LINE_MAX = 256,
    REPLY_VALUE_MAX = 1 << 30,
};

enum order_kind {
    ORDER_GREET, /* its value is "user password", or empty */
    ORDER_FETCH,
    ORDER_STORE,
    ORDER_ERASE,
};

struct order {
    enum order_kind kind;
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
    REPLY_ODD_VALUE, /* of another length than the fetch expected, and so not read */
    REPLY_ABSENT,
    REPLY_DONE,
    REPLY_TOO_LARGE,
    REPLY_REFUSED,
};

struct reply {
    enum reply_kind kind;
    struct span value;
};

enum reading {
    READING_WHOLE,
    READING_SHORT,
    READING_GARBLED,
};

/* The room that dialect_put needs. */
static inline size_t dialect_room(const struct order *order)
{
    return ORDER_BYTES_MAX + (order->kind == ORDER_FETCH ? 0 : (size_t)order->value.length);
}

/* Returns the end of what it wrote. */
char *dialect_put(char *to, const struct order *order);

/* Reads the reply to an order of this kind off the front of `input`, trusting nothing. `*bytes` is
 * the length of a whole reply, which for an odd value may be more than has arrived. Of a short
 * one it is the least that must arrive. */
enum reading dialect_read(enum order_kind kind, uint32_t expected_length, struct span input,
                          struct reply *reply, size_t *bytes);
