#include "patches/compress/frame.h"

#include "base/units.h"

enum {
    PREFIX_BYTES = 2
};

struct cutter {
    struct value_reader reader;
    struct span run;
    uint32_t left;
};

static struct cutter cutter_start(struct value value)
{
    return (struct cutter){value_reader_start(value), {"", 0}, value_length(value)};
}

/* The next `length` bytes, which must be there. They are copied to `room` if they lie apart. */
static struct span cut(struct cutter *cutter, uint32_t length, char *room)
{
    cutter->left -= length;
    for (uint32_t copied = 0; copied < length;) {
        if (cutter->run.length == 0)
            cutter->run = value_reader_next(&cutter->reader);
        const struct span part = {cutter->run.bytes, smaller(length - copied, cutter->run.length)};
        cutter->run = (struct span){part.bytes + part.length, cutter->run.length - part.length};
        if (part.length == length)
            return part;
        span_put(room + copied, part);
        copied += part.length;
    }
    return (struct span){room, length};
}

/* Returns the frame's length, or 0 as soon as that is over `limit`. */
static uint32_t write_pieces(struct coder *coder, const struct dictionary *dictionary,
                             struct value plain, uint32_t limit, struct value_buffer *frame)
{
    char room[PIECE_BYTES];
    uint32_t length = 0;
    for (struct cutter cutter = cutter_start(plain); cutter.left > 0;) {
        struct span piece = cut(&cutter, smaller(cutter.left, PIECE_BYTES), room);
        const size_t compressed = coder_compress(coder, dictionary, piece);
        if (compressed > 0)
            piece = (struct span){coder_blocks(coder), (uint32_t)compressed};
        const char bytes[PREFIX_BYTES] = {(char)piece.length, (char)(piece.length >> 8)};
        const struct span prefix = {bytes, cutter.left > 0 ? PREFIX_BYTES : 0};
        length += prefix.length + piece.length;
        if (length > limit)
            return 0;
        value_buffer_write(frame, prefix);
        value_buffer_write(frame, piece);
    }
    return length;
}

bool frame_compress(struct coder *coder, const struct dictionary *dictionary, struct value plain,
                    struct page_pool *pool, struct value_buffer *frame)
{
    const uint32_t limit = frame_limit(value_length(plain));
    if (limit < PAGE_BYTES)
        return value_buffer_open(frame, pool, limit) &&
               write_pieces(coder, dictionary, plain, limit, frame) > 0;

    /* A chain's layout depends on its length, which is known only at the end. */
    struct value_buffer draft;
    if (!value_buffer_open(&draft, pool, limit))
        return false;
    const uint32_t length = write_pieces(coder, dictionary, plain, limit, &draft);
    const bool is_made = length > 0 && value_buffer_open(frame, pool, length);
    struct value_reader reader = value_reader_start(draft.value);
    for (uint32_t left = is_made ? length : 0; left > 0;) {
        struct span run = value_reader_next(&reader);
        run.length = smaller(run.length, left);
        value_buffer_write(frame, run);
        left -= run.length;
    }
    value_buffer_close(&draft);
    return is_made;
}

static bool expand_piece(struct coder *coder, const struct dictionary *dictionary,
                         struct span stored, uint32_t length, struct value_buffer *plain)
{
    if (stored.length == length) {
        value_buffer_write(plain, stored);
        return true;
    }
    memmove(coder_blocks(coder), stored.bytes, stored.length);
    const struct iovec room = value_buffer_room(plain);
    char apart[PIECE_BYTES];
    char *piece = room.iov_len >= length ? room.iov_base : apart;
    if (!coder_expand(coder, dictionary, stored.length, piece, length))
        return false;
    if (piece == apart)
        value_buffer_write(plain, (struct span){apart, length});
    else
        value_buffer_advance(plain, length);
    return true;
}

bool frame_expand(struct coder *coder, const struct dictionary *dictionary, struct value frame,
                  uint32_t length, struct value_buffer *plain)
{
    struct cutter cutter = cutter_start(frame);
    for (uint32_t left = length; left > 0; left -= smaller(left, PIECE_BYTES)) {
        uint32_t stored = cutter.left;
        if (left > PIECE_BYTES && cutter.left >= PREFIX_BYTES) {
            char room[PREFIX_BYTES];
            const uint8_t *prefix = (const uint8_t *)cut(&cutter, PREFIX_BYTES, room).bytes;
            stored = prefix[0] | (uint32_t)prefix[1] << 8;
        }
        if (stored > smaller(cutter.left, smaller(left, PIECE_BYTES)) ||
            !expand_piece(coder, dictionary, cut(&cutter, stored, coder_blocks(coder)),
                          smaller(left, PIECE_BYTES), plain))
            return false;
    }
    return true;
}
