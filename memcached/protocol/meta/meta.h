/* The meta commands, which share a connection with the classic ones. */
#pragma once

#include "memcached/protocol/text/command.h"

/* Bits of reply_ctx.flags, beside TEXT_FLAG_META. */
enum meta_reply_flag {
    META_QUIET = TEXT_FLAG_META << 1,
    META_BASE64 = TEXT_FLAG_META << 2,
    META_VALUE = TEXT_FLAG_META << 3,
    /* Flags act from left to right, so `t` shows only what those before it have done. */
    META_TTL_AFTER_TOUCH = TEXT_FLAG_META << 4,
    META_TTL_AFTER_VIVIFY = TEXT_FLAG_META << 5,
    /* The client has the value already if the item's cas number is the request's. */
    META_VALUE_IF_CHANGED = TEXT_FLAG_META << 6,
};

/* What a reply can carry. reply_ctx.meta_fields lists those that were asked for, FIELD_BITS each,
 * with the first in the lowest bits. */
enum meta_field {
    FIELD_NONE,
    FIELD_CAS,
    FIELD_CLIENT_FLAGS,
    FIELD_FETCHED,
    FIELD_KEY,
    FIELD_IDLE,
    FIELD_OPAQUE,
    FIELD_LENGTH,
    FIELD_TTL,
};

enum {
    FIELD_BITS = 4,
    FIELD_MASK = (1 << FIELD_BITS) - 1,
};

/* A line's parsed flags. A flag that has a member in struct request is stored there. */
struct meta_flags {
    struct request *request;
    char *key_buffer; /* for a key that has to be decoded */
    struct reply_ctx reply_ctx;
    uint64_t seen; /* a bit for each letter */
    unsigned field_count;
    char mode;
    bool opaque_is_too_long;
};

static inline bool meta_has(const struct meta_flags *flags, char letter)
{
    return (flags->seen >> (letter - 'A') & 1) != 0;
}

/* Parses the flags into `flags` and `request`. Returns NULL, or the error line that mg and ms send.
 */
const char *meta_read_flags(struct dispatcher *dispatcher, struct request *request,
                            struct span tokens, struct meta_flags *flags);

enum parse_status meta_get(struct dispatcher *dispatcher, const struct text_line *line);
enum parse_status meta_set(struct dispatcher *dispatcher, const struct text_line *line);
enum parse_status meta_delete(struct dispatcher *dispatcher, const struct text_line *line);
enum parse_status meta_arith(struct dispatcher *dispatcher, const struct text_line *line);
enum parse_status meta_debug(struct dispatcher *dispatcher, const struct text_line *line);
enum parse_status meta_noop(struct dispatcher *dispatcher, const struct text_line *line);

void meta_reply(struct output *output, const struct request *request,
                const struct reply_ctx *reply_ctx, const struct result *result);
