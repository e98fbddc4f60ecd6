#include "memcached/memory/chain.h"

#include <assert.h>
#include <string.h>

#include "memcached/memory/pages.h"

static atomic_uint *references(struct chain chain)
{
    return &chain.pool->pages[chain.first].references;
}

bool chain_create(struct page_pool *pool, uint32_t pages, struct chain *chain)
{
    *chain = (struct chain){.pool = pool};
    if (pages == 0)
        return true;
    const unsigned sequence =
        pool->zone_count > 1 ? atomic_fetch_add_explicit(&pool->next_zone, 1, memory_order_relaxed)
                             : 0;
    chain->first = pages_take(pool, sequence % pool->zone_count, pages);
    if (chain->first == 0)
        return false;
    chain->pages = pages;
    atomic_store_explicit(references(*chain), 1, memory_order_relaxed);
    return true;
}

void chain_retain(struct chain chain)
{
    if (chain.pages != 0)
        atomic_fetch_add_explicit(references(chain), 1, memory_order_relaxed);
}

void chain_release(struct chain chain)
{
    if (chain.pages != 0 &&
        atomic_fetch_sub_explicit(references(chain), 1, memory_order_acq_rel) == 1)
        pages_give(chain.pool, chain.first);
}

void chain_link(struct chain chain)
{
    if (chain.pages == 0)
        return;
    atomic_fetch_add_explicit(&chain.pool->charged_pages, chain.pages, memory_order_relaxed);
    chain_retain(chain);
}

void chain_unlink(struct chain chain)
{
    if (chain.pages == 0)
        return;
    atomic_fetch_sub_explicit(&chain.pool->charged_pages, chain.pages, memory_order_relaxed);
    chain_release(chain);
}

unsigned chain_relocate(struct chain *chain, unsigned most)
{
    if (chain->pages == 0 || atomic_load(references(*chain)) != 1)
        return 0;
    unsigned moved = 0;
    for (uint32_t *link = &chain->first; *link != 0 && moved < most;
         link = &chain->pool->pages[*link].next) {
        const uint32_t from = *link;
        *link = pages_relocate(chain->pool, from);
        moved += *link != from;
    }
    return moved;
}

bool chain_equal(struct chain a, struct chain b)
{
    for (uint32_t i = 0; i < a.pages; i++) {
        if (memcmp(page_bytes(a.pool, a.first), page_bytes(b.pool, b.first), PAGE_BYTES) != 0)
            return false;
        a.first = a.pool->pages[a.first].next;
        b.first = b.pool->pages[b.first].next;
    }
    return true;
}

struct chain_cursor chain_start(struct chain chain)
{
    return (struct chain_cursor){.pool = chain.pool,
                                 .first = chain.first,
                                 .page = chain.first,
                                 .offset = CHAIN_START_OFFSET,
                                 .remaining = (uint32_t)chain_bytes(chain)};
}

static size_t left_in_page(const struct chain_cursor *cursor)
{
    const size_t to_page_end = PAGE_BYTES - cursor->offset;
    return cursor->remaining < to_page_end ? cursor->remaining : to_page_end;
}

size_t chain_vectors(const struct chain_cursor *cursor, struct iovec *vectors, size_t room)
{
    struct chain_cursor ahead = *cursor;
    size_t count = 0;
    while (ahead.remaining > 0) {
        char *bytes = page_bytes(ahead.pool, ahead.page) + ahead.offset;
        const size_t length = left_in_page(&ahead);
        struct iovec *last = count > 0 ? &vectors[count - 1] : NULL;
        if (last != NULL && (char *)last->iov_base + last->iov_len == bytes)
            last->iov_len += length;
        else if (count < room)
            vectors[count++] = (struct iovec){bytes, length};
        else
            break;
        chain_advance(&ahead, length);
    }
    return count;
}

void chain_advance(struct chain_cursor *cursor, size_t bytes)
{
    assert(bytes <= cursor->remaining);
    cursor->remaining -= (uint32_t)bytes;
    size_t offset = cursor->offset + bytes;
    for (; offset >= PAGE_BYTES; offset -= PAGE_BYTES) {
        const uint32_t next = cursor->pool->pages[cursor->page].next;
        cursor->page = next != 0 ? next : cursor->first;
    }
    cursor->offset = (uint32_t)offset;
}

size_t chain_write(struct chain_cursor *cursor, const char *bytes, size_t length)
{
    size_t written = 0;
    while (written < length && cursor->remaining > 0) {
        const size_t room = left_in_page(cursor);
        const size_t step = length - written < room ? length - written : room;
        memcpy(page_bytes(cursor->pool, cursor->page) + cursor->offset, bytes + written, step);
        chain_advance(cursor, step);
        written += step;
    }
    return written;
}
