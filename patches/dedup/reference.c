#include "patches/dedup/reference.h"

enum {
    /* An end's length is a multiple of this, which tells it from the length of a frame. */
    END_STEP = 8,
    END_MIN_GAIN = 16,
    FRAME_REFERENCE_BYTES = VALUE_ID_BYTES + sizeof(uint32_t),
};

static uint32_t value_footprint(uint32_t length, bool is_compressed)
{
    return item_footprint((struct item_dims){length, VALUE_ID_BYTES, .is_encoded = is_compressed});
}

uint32_t reference_end_length(uint32_t length)
{
    if (length >= CHUNK_SLOT_BYTES)
        return 0;
    const uint32_t whole = value_footprint(length, false);
    for (uint32_t end = END_STEP; end <= REFERENCE_END_MAX && end < length; end += END_STEP) {
        const uint32_t shortened = value_footprint(length - end, false);
        if (shortened < whole)
            return shortened + end + END_MIN_GAIN <= whole ? end : 0;
    }
    return 0;
}

struct span reference_to_plain(char *to, uint64_t id, struct span end)
{
    for (unsigned i = 0; i < VALUE_ID_BYTES; i++)
        to[i] = (char)(id >> 8 * i);
    return span_between(to, span_put(to + VALUE_ID_BYTES, end));
}

struct span reference_to_frame(char *to, uint64_t id, uint32_t frame_length)
{
    return reference_to_plain(to, id,
                              (struct span){(const char *)&frame_length, sizeof frame_length});
}

struct span reference_to_value(char *to, const struct item *value, struct span end)
{
    const uint32_t length = item_stored_length(value);
    if (end.length % END_STEP != 0 ||
        (end.length > 0 && (value->is_encoded || length >= CHUNK_SLOT_BYTES)))
        return (struct span){to, 0};
    if (value->is_encoded)
        end = (struct span){(const char *)&length, sizeof length};
    return span_between(to, span_put(mempcpy(to, item_key(value), VALUE_ID_BYTES), end));
}

struct span reference_end(struct span reference)
{
    const bool is_frame = reference.length == FRAME_REFERENCE_BYTES;
    return (struct span){reference.bytes + VALUE_ID_BYTES,
                         is_frame ? 0 : reference.length - VALUE_ID_BYTES};
}

struct item_size reference_size(struct encoding encoding, struct span reference)
{
    const bool is_frame = reference.length == FRAME_REFERENCE_BYTES;
    uint32_t length = encoding.length;
    if (is_frame)
        memcpy(&length, reference.bytes + VALUE_ID_BYTES, sizeof length);
    return (struct item_size){length,
                              value_footprint(length - reference_end(reference).length, is_frame)};
}

struct item_size item_size_alone(const struct item *item)
{
    const struct item_dims dims = item_dims_of(item);
    const struct item_size own = {dims.length, item_footprint(dims)};
    if (!item_is_reference(item))
        return own;
    const struct item_size shared = reference_size(item_encoding(item), item_slot_bytes(item));
    return (struct item_size){shared.length, own.footprint + shared.footprint};
}
