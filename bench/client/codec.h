/* Writes requests and parses replies in memcached's three protocols, behind one interface. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "base/buffer.h"
#include "base/error.h"
#include "base/span.h"

enum {
    CODEC_KEY_MAX = 250,
    CODEC_VALUE_MAX = 1 << 30,
    CODEC_FRAMING_MAX = 64, /* the most that a request needs beyond its key and value */
};

enum request_type {
    REQUEST_SET,
    REQUEST_GET,
    REQUEST_MULTIGET,
    REQUEST_LOGIN, /* only in the binary protocol; in the others a login is a set */
};

/* A reply is parsed one part at a time: each value is a part, and so is the closing status. */
enum part_kind {
    PART_INCOMPLETE, /* more must arrive first */
    PART_INVALID,    /* no reply to this type of request: the connection is out of sync */
    PART_VALUE,
    PART_DONE, /* stored, not found, or the end of the values */
    PART_ERROR,
};

struct reply_part {
    size_t length; /* on the wire */
    bool is_last;
    struct span key;
    struct span body; /* the value, or the error's text */
};

struct codec {
    /* `value` is as for payload_put. */
    void (*put_set)(struct buffer *out, struct span key, struct span value, uint32_t expiry);
    /* Writes key `index` of a get of `count` keys. More than one makes a REQUEST_MULTIGET. */
    void (*put_get)(struct buffer *out, struct span key, size_t index, size_t count);
    /* Parses the part at the start of `in`, which answers a request of this type. */
    enum part_kind (*parse)(struct span in, enum request_type type, struct reply_part *part);
};

extern const struct codec codec_text, codec_meta, codec_binary;

/* SASL PLAIN. */
void codec_binary_put_login(struct buffer *out, struct span user, struct span password);

/* Sets an error that quotes the start of the reply, and returns false. */
bool codec_unexpected_reply(struct span in, struct error *error);
