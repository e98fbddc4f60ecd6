#include "memcached/store/item.h"

#include <assert.h>

struct chunk {
    ref_t previous; /* a chunk, or the item */
    ref_t next;
    char bytes[CHUNK_BYTES];
};

static_assert(sizeof(struct chunk) == CHUNK_SLOT_BYTES, "a chunk fills its slot");
static_assert(offsetof(struct item, rest) == 28, "the header is what small items pay");
static_assert(PAGE_BYTES / CHUNK_BYTES + 1 <= VALUE_SPANS_MAX, "a result holds every piece");
static_assert(sizeof(struct item) + sizeof(struct item_shared_ext) + KEY_MAX_BYTES +
                      2 * sizeof(uint32_t) + sizeof(struct encoding) + sizeof(uint64_t) +
                      sizeof(struct ext_refs) + CHUNK_BYTES <=
                  ITEM_SLOT_MAX_BYTES,
              "the largest item has a class");

/* The layout as stored: a metadata-only item has no value bytes. */
static inline struct item_layout layout_in_memory(const struct slab *slab, struct item_dims dims)
{
    struct item_layout layout = item_layout_of(dims);
    if (slab->metadata_only) {
        layout.end = layout.value = layout.ext_refs;
        layout.pages = layout.chunks = 0;
    }
    return layout;
}

static inline struct item_layout layout_of_item(const struct slab *slab, const struct item *item)
{
    return layout_in_memory(slab, item_dims_of(item));
}

static struct ext_refs ext_refs_of(const struct item *item, const struct item_layout *layout)
{
    struct ext_refs ext_refs = {0};
    if (layout->value != layout->ext_refs)
        memcpy(&ext_refs, (const char *)item + layout->ext_refs, sizeof ext_refs);
    return ext_refs;
}

static struct chunk *chunk_at(const struct slab *slab, ref_t ref)
{
    return slab_at(slab, ref);
}

static void free_chunks(struct slab *slab, ref_t ref)
{
    while (ref != 0) {
        const ref_t next = chunk_at(slab, ref)->next;
        slab_free(slab, ref);
        ref = next;
    }
}

static bool create_chunks(struct slab *slab, ref_t item, uint32_t count, const char *bytes,
                          ref_t *first)
{
    ref_t previous = item;
    ref_t *link = first;
    for (size_t i = 0; i < count; i++) {
        *link = slab_alloc(slab, CLASS_CHUNK);
        if (*link == 0) {
            free_chunks(slab, *first);
            return false;
        }
        struct chunk *chunk = chunk_at(slab, *link);
        chunk->previous = previous;
        chunk->next = 0;
        if (bytes != NULL)
            memcpy(chunk->bytes, bytes + i * CHUNK_BYTES, CHUNK_BYTES);
        previous = *link;
        link = &chunk->next;
    }
    return true;
}

/* All but the holder, the key, the item_shared_ext and the value. */
static inline void write_fields(struct item *item, const struct item_spec *spec,
                                const struct item_layout *layout)
{
    const struct item_dims dims = item_spec_dims(spec);
    /* Field by field: a copy of a struct that has just been built waits for every earlier store. */
    item->cas = 0;
    item->key_length = dims.key_length;
    item->short_length = dims.length < ITEM_LENGTH_FOLLOWS ? dims.length : ITEM_LENGTH_FOLLOWS;
    item->is_shared = dims.is_shared;
    item->has_flags = dims.has_flags;
    item->has_own_cas = dims.has_own_cas;
    item->fetched = item->stale = item->token_taken = item->key_in_base64 = false;
    item->is_encoded = dims.is_encoded;
    item->expiry = 0;
    if (layout->length != layout->flags)
        memcpy((char *)item + layout->flags, &spec->client_flags, sizeof spec->client_flags);
    if (layout->encoding != layout->length)
        memcpy((char *)item + layout->length, &spec->length, sizeof spec->length);
    if (layout->own_cas != layout->encoding)
        memcpy((char *)item + layout->encoding, &spec->encoding, sizeof spec->encoding);
    if (layout->ext_refs != layout->own_cas)
        memcpy((char *)item + layout->own_cas, &spec->own_cas, sizeof spec->own_cas);
}

uint64_t item_own_cas(const struct item *item)
{
    uint64_t cas;
    memcpy(&cas, (const char *)item + item_layout_of(item_dims_of(item)).own_cas, sizeof cas);
    return cas;
}

void item_set_own_cas(struct item *item, uint64_t cas)
{
    memcpy((char *)item + item_layout_of(item_dims_of(item)).own_cas, &cas, sizeof cas);
}

ref_t item_create(struct slab *slab, const struct item_spec *spec, const char *rest)
{
    const struct item_dims dims = item_spec_dims(spec);
    const struct item_layout layout = layout_in_memory(slab, dims);
    assert(spec->chain.pages == layout.pages);
    const ref_t ref = slab_alloc_item(slab, size_class_for_item(layout.end));
    if (ref == 0)
        return 0;

    char *slot = slab_at(slab, ref);
    struct item *item = item_at(slab, ref);
    /* So that setting its bit-fields reads nothing from a slot that is not in the cache. */
    memset(item, 0, offsetof(struct item, rest));
    item->holder.tenant = dims.is_shared ? 0 : spec->keyspace;
    write_fields(item, spec, &layout);
    if (dims.is_shared)
        *item_shared_ext(item) = (struct item_shared_ext){.keyspace = (uint16_t)spec->keyspace};
    memcpy((char *)item_key(item), spec->key, spec->key_length);
    if (layout.value != layout.ext_refs) {
        struct ext_refs ext_refs = {.first_page = spec->chain.first};
        if (!create_chunks(slab, ref, layout.chunks, rest, &ext_refs.first_chunk)) {
            slab_free_item(slab, ref, size_class_for_item(layout.end));
            return 0;
        }
        memcpy(slot + layout.ext_refs, &ext_refs, sizeof ext_refs);
        chain_link(spec->chain);
    }
    if (rest != NULL)
        memcpy(slot + layout.value, rest + (size_t)layout.chunks * CHUNK_BYTES,
               layout.end - layout.value);
    return ref;
}

bool item_overwrite(struct item *item, const struct item_spec *spec, const char *value)
{
    const struct item_dims dims = item_spec_dims(spec);
    if (dims.length >= CHUNK_BYTES || dims.length != item_stored_length(item) ||
        dims.has_flags != item->has_flags || dims.has_own_cas != item->has_own_cas ||
        dims.is_encoded || item->is_encoded)
        return false;
    const struct item_layout layout = item_layout_of(dims);
    write_fields(item, spec, &layout);
    if (value != NULL)
        memcpy((char *)item + layout.value, value, layout.end - layout.value);
    return true;
}

void item_destroy(struct slab *slab, ref_t ref)
{
    const struct item *item = item_at(slab, ref);
    const struct item_layout layout = layout_of_item(slab, item);
    if (item->short_length == ITEM_LENGTH_FOLLOWS) {
        const struct ext_refs ext_refs = ext_refs_of(item, &layout);
        free_chunks(slab, ext_refs.first_chunk);
        chain_unlink((struct chain){slab->pool, ext_refs.first_page, layout.pages});
    }
    slab_free_item(slab, ref, size_class_for_item(layout.end));
}

void item_read(const struct slab *slab, const struct item *item, struct result *result)
{
    const struct item_dims dims = item_dims_of(item);
    const struct item_layout layout = layout_of_item(slab, item);
    const struct ext_refs ext_refs = ext_refs_of(item, &layout);
    const char *slot = (const char *)item;

    result->client_flags = 0;
    if (dims.has_flags)
        memcpy(&result->client_flags, slot + layout.flags, sizeof result->client_flags);
    result->length = item_length(item);
    result->chain = (struct chain){slab->pool, ext_refs.first_page, layout.pages};
    struct span *span = result->spans;
    for (ref_t ref = ext_refs.first_chunk; ref != 0; ref = chunk_at(slab, ref)->next)
        *span++ = (struct span){chunk_at(slab, ref)->bytes, CHUNK_BYTES};
    *span = (struct span){slot + layout.value, layout.end - layout.value};
    result->span_count = (uint32_t)(span - result->spans) + 1;
}

struct encoding item_encoding(const struct item *item)
{
    struct encoding encoding = {.kind = ENCODING_NONE};
    if (item->is_encoded)
        memcpy(&encoding, (const char *)item + item_layout_of(item_dims_of(item)).encoding,
               sizeof encoding);
    return encoding;
}

struct span item_slot_bytes(const struct item *item)
{
    const struct item_layout layout = item_layout_of(item_dims_of(item));
    return (struct span){(const char *)item + layout.value, layout.end - layout.value};
}

uint32_t item_slot_offset(const struct item *item)
{
    return item_layout_of(item_dims_of(item)).value;
}

bool item_has_value(const struct slab *slab, const struct item *item, const struct request *write)
{
    struct result stored;
    item_read(slab, item, &stored);
    if (stored.length != chain_bytes(write->chain) + write->value_tail.length ||
        !chain_equal(stored.chain, write->chain))
        return false;
    const char *rest = write->value_tail.bytes;
    for (uint32_t i = 0; i < stored.span_count; rest += stored.spans[i++].length)
        if (memcmp(rest, stored.spans[i].bytes, stored.spans[i].length) != 0)
            return false;
    return true;
}

void item_moved(const struct slab *slab, ref_t to)
{
    const struct item *item = item_at(slab, to);
    const struct item_layout layout = layout_of_item(slab, item);
    if (layout.chunks > 0)
        chunk_at(slab, ext_refs_of(item, &layout).first_chunk)->previous = to;
}

ref_t item_first_chunk(const struct slab *slab, const struct item *item)
{
    const struct item_layout layout = layout_of_item(slab, item);
    return ext_refs_of(item, &layout).first_chunk;
}

ref_t item_next_chunk(const struct slab *slab, ref_t chunk)
{
    return chunk_at(slab, chunk)->next;
}

unsigned item_relocate_chain(const struct slab *slab, struct item *item, unsigned most)
{
    const struct item_layout layout = layout_of_item(slab, item);
    struct chain chain = {slab->pool, ext_refs_of(item, &layout).first_page, layout.pages};
    const unsigned moved = chain_relocate(&chain, most);
    if (moved > 0)
        memcpy((char *)item + layout.ext_refs + offsetof(struct ext_refs, first_page), &chain.first,
               sizeof chain.first);
    return moved;
}

void item_chunk_moved(const struct slab *slab, ref_t from, ref_t to)
{
    const struct chunk *chunk = chunk_at(slab, to);
    if (chunk->next != 0)
        chunk_at(slab, chunk->next)->previous = to;
    if (slab_class_at(slab, chunk->previous) == CLASS_CHUNK) {
        assert(chunk_at(slab, chunk->previous)->next == from);
        chunk_at(slab, chunk->previous)->next = to;
        return;
    }
    struct item *item = item_at(slab, chunk->previous);
    const struct item_layout layout = layout_of_item(slab, item);
    memcpy((char *)item + layout.ext_refs + offsetof(struct ext_refs, first_chunk), &to, sizeof to);
}
