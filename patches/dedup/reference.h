/*
 * The stored bytes of an item that refers to a shared value: the value's number, and then either
 * the length of its frame, if it is compressed, or the last few bytes of a plain one.
 *
 * Size classes are 7% apart at 1 kB. So where a few bytes would push a plain value into the next
 * class, each key keeps those itself. That halves the cost of a value that has only one key.
 */
#pragma once

#include "memcached/store/item.h"

enum {
    REFERENCE_END_MAX = 56,
    REFERENCE_MAX_BYTES = VALUE_ID_BYTES + REFERENCE_END_MAX,
};

/* How many bytes at the end of a plain value stay with its keys. */
uint32_t reference_end_length(uint32_t length);

/* Both write the stored bytes to `to`, and return them. */
struct span reference_to_plain(char *to, uint64_t id, struct span end);
struct span reference_to_frame(char *to, uint64_t id, uint32_t frame_length);

/* Likewise for a value that is in the store. Empty if no key of it could keep that end. */
struct span reference_to_value(char *to, const struct item *value, struct span end);

/* Empty if the value is compressed. */
struct span reference_end(struct span reference);

struct item_size {
    uint32_t length; /* of the value as stored, with any end that its keys keep */
    uint32_t footprint;
};

/* Of the shared value, without the item that refers to it. */
struct item_size reference_size(struct encoding encoding, struct span reference);
/* What any item would take if no other had its value. */
struct item_size item_size_alone(const struct item *item);

static inline bool item_is_reference(const struct item *item)
{
    return item->is_encoded && (enum encoding_kind)item_encoding(item).kind == ENCODING_REFERENCE;
}
