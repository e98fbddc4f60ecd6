/* The client's side of memcached's three protocols, behind one interface. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "base/buffer.h"
#include "base/error.h"
#include "base/span.h"

enum {
    CODEC_KEY_MAX = 250,
    CODEC_VALUE_MAX = 1 << 30,
    CODEC_FRAMING_MAX = 64, /* what a request adds to each key and its value */
};

enum request_type {
    REQUEST_SET,
    REQUEST_GET,
    REQUEST_MULTIGET,
};

/* A reply is one or more parts, read one at a time. */
enum part_kind {
    PART_INCOMPLETE, /* more must arrive first */
    PART_INVALID,    /* no answer to this query, so the connection is out of step */
    PART_VALUE,
    PART_DONE, /* stored, not found, or the end of the values */
    PART_ERROR,
};

struct reply_part {
    size_t length; /* on the wire */
    bool is_last;
    struct span key;
    struct span body; /* the value, or the words of an error */
};

struct codec {
    void (*put_set)(struct buffer *out, struct span key, size_t value_length);
    /* Key `index` of a get of `count` keys. More than one makes it a REQUEST_MULTIGET. */
    void (*put_get)(struct buffer *out, struct span key, size_t index, size_t count);
    enum part_kind (*parse)(struct span in, enum request_type type, struct reply_part *part);
};

extern const struct codec codec_text, codec_meta, codec_binary;

/* Sets the error for a garbled reply, quoting its start, and returns false. */
bool codec_unexpected_reply(struct span in, struct error *error);
