/*
 * A chain is the whole pages of a large value. It is filled straight from a socket, adopted by the
 * store without a copy, and sent from where it lies. It never changes once filled, moves only
 * while the store alone refers to it, and lives until its last reference is released, so a reply
 * can outlast the item.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/uio.h>

#include "memcached/memory/page_size.h"

/* The bytes start this far into the first page, and end in the room before that. On AMD's Zen 3 the
 * kernel copies eight times slower to a place 1 to 31 bytes further into a page than the source,
 * and a reply's short header would put each byte of a page-aligned value just there. */
enum {
    CHAIN_START_OFFSET = 1024
};

struct page_pool;

struct chain {
    struct page_pool *pool;
    uint32_t first; /* page number */
    uint32_t pages; /* 0: no chain, and the other fields mean nothing */
};

static inline size_t chain_bytes(struct chain chain)
{
    return (size_t)chain.pages * PAGE_BYTES;
}

/* The caller holds the one reference. False if the pool is used up. All of these are thread-safe.
 */
bool chain_create(struct page_pool *pool, uint32_t pages, struct chain *chain);
void chain_retain(struct chain chain);
void chain_release(struct chain chain);
/* The store's reference, under which the pages are charged to the store. */
void chain_link(struct chain chain);
void chain_unlink(struct chain chain);

/* Applies pages_relocate to a linked chain, unless it has other references, until `most` pages have
 * moved. Returns how many did. The caller holds the lock of the item's shard. */
unsigned chain_relocate(struct chain *chain, unsigned most);

/* Of two chains of one length. */
bool chain_equal(struct chain a, struct chain b);

/* A place in a chain, for reading or filling it front to back. */
struct chain_cursor {
    struct page_pool *pool;
    uint32_t first, page;
    uint32_t offset;    /* in that page */
    uint32_t remaining; /* bytes to the chain's end */
};

struct chain_cursor chain_start(struct chain chain);
/* Describes what lies ahead of the cursor in at most `room` vectors, and returns how many. */
size_t chain_vectors(const struct chain_cursor *cursor, struct iovec *vectors, size_t room);
void chain_advance(struct chain_cursor *cursor, size_t bytes);
/* Copies in what fits before the chain's end, advances, and returns how much that was. */
size_t chain_write(struct chain_cursor *cursor, const char *bytes, size_t length);
