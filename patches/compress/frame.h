/*
 * The stored form of a compressed value. Each piece of PIECE_BYTES is compressed by itself, or kept
 * as it is if it does not shrink. Two bytes before each but the last give its stored length, low
 * byte first. The state file holds frames, so this must not change.
 */
#pragma once

#include "memcached/memory/value.h"
#include "patches/compress/coder.h"

enum {
    /* A shorter value cannot gain enough to be worth a try. */
    FRAME_VALUE_MIN_BYTES = 48
};

/* The longest frame that pays for the item's extra fields, and for expanding it at every read. */
static inline uint32_t frame_limit(uint32_t length)
{
    return length - (length / 8 > 16 ? length / 8 : 16);
}

/* Opens and fills `frame`. False, with nothing open, if it would be over the limit or the pool is
 * used up. */
bool frame_compress(struct coder *coder, const struct dictionary *dictionary, struct value plain,
                    struct page_pool *pool, struct value_buffer *frame);
/* Fills `plain`, which is open for `length`. False if the frame is not of such a value. */
bool frame_expand(struct coder *coder, const struct dictionary *dictionary, struct value frame,
                  uint32_t length, struct value_buffer *plain);
