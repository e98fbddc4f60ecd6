/* A value outside the store: its whole pages in a chain, and the rest in one piece. */
#pragma once

#include "base/span.h"
#include "memcached/memory/chain.h"

struct value {
    struct chain chain;
    struct span tail; /* less than a page */
};

static inline uint32_t value_length(struct value value)
{
    return (uint32_t)chain_bytes(value.chain) + value.tail.length;
}

bool value_equal(struct value a, struct value b);

/* Goes through a value front to back. */
struct value_reader {
    struct chain_cursor chain;
    struct span tail;
};

struct value_reader value_reader_start(struct value value);
/* The next run of bytes, which is empty only at the end. */
struct span value_reader_next(struct value_reader *reader);

/* A value that is being filled, front to back. It points into itself, so it must not be copied. */
struct value_buffer {
    struct value value; /* whole once it has been filled */
    struct chain_cursor unfilled;
    char tail[PAGE_BYTES];
};

/* Makes room for exactly `length` bytes. False if the pool is used up; closing is then harmless. */
bool value_buffer_open(struct value_buffer *buffer, struct page_pool *pool, uint32_t length);
/* Begins with a chain that is full already, and retains it. The tail is still to be written. */
void value_buffer_open_with(struct value_buffer *buffer, struct chain chain);
void value_buffer_close(struct value_buffer *buffer);

void value_buffer_write(struct value_buffer *buffer, struct span bytes);
void value_buffer_write_value(struct value_buffer *buffer, struct value value);
/* For filling in place: where the next bytes go, and then how many of them were put there. In the
 * tail, the room may reach beyond the length that the buffer was opened for. */
struct iovec value_buffer_room(struct value_buffer *buffer);
void value_buffer_advance(struct value_buffer *buffer, size_t bytes);
