/*
 * An item is one slot: a 28-byte header, then only the fields that it needs.
 *
 *   header | item_shared_ext | key | client flags | stored length | encoding | own cas number |
 *   first chunk, first page | end of the value
 *
 * A value is as many whole pages as it fills (its chain), then as many 2 kB chunks, and what is
 * left lies in the slot. So no slot is large, and a large value wastes no more than a small one.
 */
#pragma once

#include <stddef.h>
#include <string.h>

#include "memcached/core/request.h"
#include "memcached/memory/prefetch_line.h"
#include "memcached/store/holder.h"

enum {
    /* A private keyspace has its tenant's number; those that tenants name come after. */
    FIRST_SHARED_KEYSPACE = TENANTS_MAX,
    KEYSPACES_MAX = 2 * TENANTS_MAX,

    CHUNK_BYTES = CHUNK_SLOT_BYTES - 2 * sizeof(ref_t), /* of the value, after its links */
    ITEM_CAS_BITS = 40,
    ITEM_LENGTH_FOLLOWS = 255,
    /* What an item takes of the index, at the index's usual load. */
    ITEM_INDEX_BYTES = 7,
    /* A reference starts with so many bytes, which are the key of its value in a value shard. */
    VALUE_ID_BYTES = 6,
};

struct item {
    struct holder holder;
    uint64_t cas : ITEM_CAS_BITS; /* the low bits; see shard_cas_of */
    uint64_t key_length : 8;
    uint64_t short_length : 8; /* the stored length, or ITEM_LENGTH_FOLLOWS */
    uint64_t is_shared : 1;    /* in a named keyspace */
    uint64_t has_flags : 1;
    uint64_t has_own_cas : 1; /* clients see item_own_cas; `cas` still orders it among flushes */
    uint64_t fetched : 1;
    uint64_t stale : 1;
    uint64_t token_taken : 1;
    uint64_t key_in_base64 : 1;
    uint64_t is_encoded : 1; /* its stored bytes are not its value: see encoding.h */
    uint32_t expiry;         /* in the store's seconds; 0 is never */
    char rest[];
};

/* Only an item in a named keyspace can have a second holder, so only it pays for this. */
struct item_shared_ext {
    ref_t nodes;      /* for the evictor */
    uint16_t holders; /* for the evictor */
    uint16_t keyspace;
};

enum encoding_kind {
    ENCODING_NONE = 0,
    ENCODING_COMPRESSED = 1 << 0,
    ENCODING_REFERENCE = 1 << 1,
};

/* Only an encoded item pays for this. */
struct __attribute__((packed)) encoding {
    uint32_t length : 30; /* of the value itself */
    uint32_t kind : 2;    /* enum encoding_kind */
    uint16_t dictionary;  /* for the compressor */
};

/* All that decides an item's size. It fits one register. */
struct item_dims {
    uint32_t length; /* as stored */
    uint8_t key_length;
    bool is_shared;
    bool has_flags;
    bool is_encoded : 1;
    bool has_own_cas : 1;
};

struct item_spec {
    const char *key;
    uint32_t key_length;
    uint32_t keyspace;
    uint32_t client_flags;
    uint32_t length; /* as stored */
    bool has_own_cas;
    uint64_t own_cas;
    struct chain chain; /* adopted by the item */
    struct encoding encoding;
};

static inline struct item *item_at(const struct slab *slab, ref_t ref)
{
    return slab_at(slab, ref);
}

/* Fetches the header and a key of usual length. */
static inline void item_prefetch(const struct item *item)
{
    prefetch_line(item);
    prefetch_line((const char *)item + CACHE_LINE_BYTES - 1);
}

/* Fetches the rest of a small item's slot, for the write that will take it over. */
static inline void item_prefetch_rest(const struct item *item)
{
    const size_t end = sizeof *item + item->key_length + item->short_length;
    for (size_t at = 2 * CACHE_LINE_BYTES - 1; at < end + CACHE_LINE_BYTES; at += CACHE_LINE_BYTES)
        prefetch_line((const char *)item + (at < end ? at : end));
}

static inline struct item_shared_ext *item_shared_ext(const struct item *item)
{
    return (struct item_shared_ext *)item->rest;
}

static inline const char *item_key(const struct item *item)
{
    return item->rest + (item->is_shared ? sizeof(struct item_shared_ext) : 0);
}

static inline unsigned item_keyspace(const struct item *item)
{
    return item->is_shared ? item_shared_ext(item)->keyspace : (unsigned)item->holder.tenant;
}

static inline uint32_t item_client_flags(const struct item *item)
{
    uint32_t flags = 0;
    if (item->has_flags)
        memcpy(&flags, item_key(item) + item->key_length, sizeof flags);
    return flags;
}

static inline uint32_t item_stored_length(const struct item *item)
{
    uint32_t length = item->short_length;
    if (length == ITEM_LENGTH_FOLLOWS)
        memcpy(&length, item_key(item) + item->key_length + (item->has_flags ? sizeof length : 0),
               sizeof length);
    return length;
}

/* Of kind ENCODING_NONE for a plain item. */
struct encoding item_encoding(const struct item *item) __attribute__((pure));

/* The length that clients see. */
static inline uint32_t item_length(const struct item *item)
{
    return item->is_encoded ? item_encoding(item).length : item_stored_length(item);
}

static inline struct item_dims item_dims_of(const struct item *item)
{
    return (struct item_dims){item_stored_length(item), item->key_length, item->is_shared,
                              item->has_flags,          item->is_encoded, item->has_own_cas};
}

static inline struct item_dims item_spec_dims(const struct item_spec *spec)
{
    return (struct item_dims){spec->length,
                              (uint8_t)spec->key_length,
                              spec->keyspace >= FIRST_SHARED_KEYSPACE,
                              spec->client_flags != 0,
                              spec->encoding.kind != ENCODING_NONE,
                              spec->has_own_cas};
}

/* Where the parts of a value that lie outside the slot begin. */
struct ext_refs {
    ref_t first_chunk;
    uint32_t first_page;
};

/* Distances from the item's start, which for a field that is left out is that of the next. */
struct item_layout {
    uint32_t flags;
    uint32_t length;
    uint32_t encoding;
    uint32_t own_cas;
    uint32_t ext_refs;
    uint32_t value;
    uint32_t end;
    uint32_t chunks;
    uint32_t pages;
};

static inline struct item_layout item_layout_of(struct item_dims dims)
{
    struct item_layout layout;
    layout.flags = offsetof(struct item, rest) +
                   (dims.is_shared ? sizeof(struct item_shared_ext) : 0) + dims.key_length;
    layout.length = layout.flags + (dims.has_flags ? sizeof(uint32_t) : 0);
    layout.encoding = layout.length + (dims.length >= ITEM_LENGTH_FOLLOWS ? sizeof(uint32_t) : 0);
    layout.own_cas = layout.encoding + (dims.is_encoded ? sizeof(struct encoding) : 0);
    layout.ext_refs = layout.own_cas + (dims.has_own_cas ? sizeof(uint64_t) : 0);
    if (dims.length < CHUNK_BYTES) {
        layout.pages = layout.chunks = 0;
        layout.value = layout.ext_refs;
        layout.end = layout.value + dims.length;
    } else {
        layout.pages = dims.length / PAGE_BYTES;
        layout.chunks = dims.length % PAGE_BYTES / CHUNK_BYTES;
        layout.value = layout.ext_refs + sizeof(struct ext_refs);
        layout.end = layout.value + dims.length % PAGE_BYTES % CHUNK_BYTES;
    }
    return layout;
}

/* All the memory that an item with one holder takes. */
static inline uint32_t item_footprint(struct item_dims dims)
{
    const struct item_layout layout = item_layout_of(dims);
    return size_classes->classes[size_class_for_item(layout.end)].footprint + ITEM_INDEX_BYTES +
           layout.chunks * CHUNK_SLOT_BYTES + layout.pages * PAGE_BYTES;
}

/* Makes an item, on no list and with no cas number or expiry. The value's bytes after its chain are
 * copied from `rest`, or left for the caller to fill if that is NULL. 0 if the pool is used up. */
ref_t item_create(struct slab *slab, const struct item_spec *spec, const char *rest);
/* The same in the slot of the key's present item, which keeps its holders. False, with no change,
 * unless the dimensions are the same, neither is encoded and the whole value lies in the slot. */
bool item_overwrite(struct item *item, const struct item_spec *spec, const char *value);
void item_destroy(struct slab *slab, ref_t ref);

/* The cas number that a client chose. Both need an item with `has_own_cas`. */
uint64_t item_own_cas(const struct item *item) __attribute__((pure));
void item_set_own_cas(struct item *item, uint64_t cas);

/* Fills in the result's client flags and length, and its chain and spans with the stored bytes. */
void item_read(const struct slab *slab, const struct item *item, struct result *result);

/* The stored bytes that lie in the slot: all of them, if they are under 2,000. */
struct span item_slot_bytes(const struct item *item);
/* Where those start. Of an item with a short length, it reads only the header. */
uint32_t item_slot_offset(const struct item *item);

/* Whether a plain item's value is the one that this write brings. */
bool item_has_value(const struct slab *slab, const struct item *item, const struct request *write);

/* After compaction has copied an item or a chunk to `to`, these repair the links between them. */
void item_moved(const struct slab *slab, ref_t to);
void item_chunk_moved(const struct slab *slab, ref_t from, ref_t to);

/* Both are 0 for none. */
ref_t item_first_chunk(const struct slab *slab, const struct item *item);
ref_t item_next_chunk(const struct slab *slab, ref_t chunk);
/* As chain_relocate. */
unsigned item_relocate_chain(const struct slab *slab, struct item *item, unsigned most);
