#include "memcached/memory/value.h"

#include <assert.h>

bool value_equal(struct value a, struct value b)
{
    return a.chain.pages == b.chain.pages && span_equals(a.tail, b.tail) &&
           chain_equal(a.chain, b.chain);
}

struct value_reader value_reader_start(struct value value)
{
    return (struct value_reader){chain_start(value.chain), value.tail};
}

struct span value_reader_next(struct value_reader *reader)
{
    struct iovec run;
    if (chain_vectors(&reader->chain, &run, 1) > 0) {
        chain_advance(&reader->chain, run.iov_len);
        return (struct span){run.iov_base, (uint32_t)run.iov_len};
    }
    const struct span tail = reader->tail;
    reader->tail.length = 0;
    return tail;
}

bool value_buffer_open(struct value_buffer *buffer, struct page_pool *pool, uint32_t length)
{
    const bool opened = chain_create(pool, length / PAGE_BYTES, &buffer->value.chain);
    buffer->value.tail = (struct span){buffer->tail, 0};
    buffer->unfilled = chain_start(buffer->value.chain);
    return opened;
}

void value_buffer_open_with(struct value_buffer *buffer, struct chain chain)
{
    chain_retain(chain);
    buffer->value = (struct value){chain, {buffer->tail, 0}};
    buffer->unfilled = (struct chain_cursor){0};
}

void value_buffer_close(struct value_buffer *buffer)
{
    chain_release(buffer->value.chain);
    buffer->value.chain.pages = 0;
}

void value_buffer_write(struct value_buffer *buffer, struct span bytes)
{
    const size_t chained = chain_write(&buffer->unfilled, bytes.bytes, bytes.length);
    if (bytes.length == chained)
        return;
    const struct iovec room = value_buffer_room(buffer);
    assert(bytes.length - chained <= room.iov_len);
    memcpy(room.iov_base, bytes.bytes + chained, bytes.length - chained);
    value_buffer_advance(buffer, bytes.length - chained);
}

void value_buffer_write_value(struct value_buffer *buffer, struct value value)
{
    struct value_reader reader = value_reader_start(value);
    for (struct span run; (run = value_reader_next(&reader)).length > 0;)
        value_buffer_write(buffer, run);
}

struct iovec value_buffer_room(struct value_buffer *buffer)
{
    const uint32_t used = buffer->value.tail.length;
    struct iovec room = {buffer->tail + used, sizeof buffer->tail - used};
    chain_vectors(&buffer->unfilled, &room, 1);
    return room;
}

void value_buffer_advance(struct value_buffer *buffer, size_t bytes)
{
    if (buffer->unfilled.remaining > 0)
        chain_advance(&buffer->unfilled, bytes);
    else
        buffer->value.tail.length += (uint32_t)bytes;
}
