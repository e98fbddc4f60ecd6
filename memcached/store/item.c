#include "memcached/store/item.h"

#include <assert.h>

struct piece {
    ref_t previous; /* a piece, or the item */
    ref_t next;
    char bytes[PIECE_SLOT_BYTES - 2 * sizeof(ref_t)];
};

enum {
    PIECE_BYTES = sizeof((struct piece *)NULL)->bytes
};

/* Where the parts of a value that lie outside the slot begin. */
struct outside {
    ref_t first_piece;
    uint32_t first_page;
};

static_assert(offsetof(struct item, rest) == 28, "the header is what small items pay");
static_assert(PAGE_BYTES / PIECE_BYTES + 1 <= VALUE_SPANS_MAX, "a result holds every piece");
static_assert(sizeof(struct item) + sizeof(struct item_common) + KEY_MAX_BYTES +
                      2 * sizeof(uint32_t) + sizeof(struct outside) + PIECE_BYTES <=
                  ITEM_SLOT_MAX_BYTES,
              "the largest item has a class");

/* Distances from the item's start, which for a field that is left out is that of the next. */
struct layout {
    uint32_t flags;
    uint32_t length;
    uint32_t outside;
    uint32_t value;
    uint32_t end;
    uint32_t pieces;
    uint32_t pages;
};

static inline struct layout layout_of(struct item_shape shape)
{
    struct layout layout;
    layout.flags = offsetof(struct item, rest) +
                   (shape.is_common ? sizeof(struct item_common) : 0) + shape.key_length;
    layout.length = layout.flags + (shape.has_flags ? sizeof(uint32_t) : 0);
    layout.outside = layout.length + (shape.length >= ITEM_LENGTH_FOLLOWS ? sizeof(uint32_t) : 0);
    if (shape.length < PIECE_BYTES) {
        layout.pages = layout.pieces = 0;
        layout.value = layout.outside;
        layout.end = layout.value + shape.length;
    } else {
        layout.pages = shape.length / PAGE_BYTES;
        layout.pieces = shape.length % PAGE_BYTES / PIECE_BYTES;
        layout.value = layout.outside + sizeof(struct outside);
        layout.end = layout.value + shape.length % PAGE_BYTES % PIECE_BYTES;
    }
    return layout;
}

/* What of an item is really there. */
static inline struct layout layout_in_memory(struct item_shape shape, bool is_hollow)
{
    struct layout layout = layout_of(shape);
    if (is_hollow) {
        layout.end = layout.value = layout.outside;
        layout.pages = layout.pieces = 0;
    }
    return layout;
}

static inline struct layout layout_of_item(const struct item *item)
{
    return layout_in_memory(item_shape_of(item), item->is_hollow);
}

static struct outside outside_of(const struct item *item, const struct layout *layout)
{
    struct outside outside = {0};
    if (layout->value != layout->outside)
        memcpy(&outside, (const char *)item + layout->outside, sizeof outside);
    return outside;
}

static struct piece *piece_at(const struct slab *slab, ref_t ref)
{
    return slab_at(slab, ref);
}

uint32_t item_footprint(struct item_shape shape)
{
    const struct layout layout = layout_of(shape);
    return size_classes->classes[size_class_for_item(layout.end)].footprint + ITEM_INDEX_BYTES +
           layout.pieces * PIECE_SLOT_BYTES + layout.pages * PAGE_BYTES;
}

static void free_pieces(struct slab *slab, ref_t ref)
{
    while (ref != 0) {
        const ref_t next = piece_at(slab, ref)->next;
        slab_free(slab, ref);
        ref = next;
    }
}

static bool create_pieces(struct slab *slab, ref_t item, uint32_t count, const char *bytes,
                          ref_t *first)
{
    ref_t previous = item;
    ref_t *link = first;
    for (size_t i = 0; i < count; i++) {
        *link = slab_alloc(slab, CLASS_PIECE);
        if (*link == 0) {
            free_pieces(slab, *first);
            return false;
        }
        struct piece *piece = piece_at(slab, *link);
        piece->previous = previous;
        piece->next = 0;
        if (bytes != NULL)
            memcpy(piece->bytes, bytes + i * PIECE_BYTES, PIECE_BYTES);
        previous = *link;
        link = &piece->next;
    }
    return true;
}

/* All but the key, the item_common and the value. */
static inline void write_fields(struct item *item, struct holder holder,
                                const struct item_draft *draft, const struct layout *layout)
{
    const struct item_shape shape = item_draft_shape(draft);
    const struct item header = {
        .holder = holder,
        .key_length = shape.key_length,
        .short_length = shape.length < ITEM_LENGTH_FOLLOWS ? shape.length : ITEM_LENGTH_FOLLOWS,
        .is_common = shape.is_common,
        .has_flags = shape.has_flags,
        .is_hollow = draft->is_hollow,
    };
    /* An assignment would also write the padding, where the key begins. */
    memcpy(item, &header, offsetof(struct item, rest));
    if (layout->length != layout->flags)
        memcpy((char *)item + layout->flags, &draft->client_flags, sizeof draft->client_flags);
    if (layout->outside != layout->length)
        memcpy((char *)item + layout->length, &draft->length, sizeof draft->length);
}

ref_t item_create(struct slab *slab, const struct item_draft *draft, const char *rest)
{
    const struct item_shape shape = item_draft_shape(draft);
    const struct layout layout = layout_in_memory(shape, draft->is_hollow);
    assert(draft->chain.pages == layout.pages);
    const ref_t ref = slab_alloc(slab, size_class_for_item(layout.end));
    if (ref == 0)
        return 0;

    char *slot = slab_at(slab, ref);
    struct item *item = item_at(slab, ref);
    write_fields(item, (struct holder){.tenant = shape.is_common ? 0 : draft->keyspace}, draft,
                 &layout);
    if (shape.is_common)
        *item_common(item) = (struct item_common){.keyspace = (uint16_t)draft->keyspace};
    memcpy((char *)item_key(item), draft->key, draft->key_length);
    if (layout.value != layout.outside) {
        struct outside outside = {.first_page = draft->chain.first};
        if (!create_pieces(slab, ref, layout.pieces, rest, &outside.first_piece)) {
            slab_free(slab, ref);
            return 0;
        }
        memcpy(slot + layout.outside, &outside, sizeof outside);
        chain_adopt(draft->chain);
    }
    if (rest != NULL)
        memcpy(slot + layout.value, rest + (size_t)layout.pieces * PIECE_BYTES,
               layout.end - layout.value);
    return ref;
}

bool item_overwrite(struct item *item, const struct item_draft *draft, const char *value)
{
    const struct item_shape shape = item_draft_shape(draft);
    if (shape.length >= PIECE_BYTES || shape.length != item_length(item) ||
        shape.has_flags != item->has_flags || draft->is_hollow != item->is_hollow)
        return false;
    const struct layout layout = layout_in_memory(shape, draft->is_hollow);
    write_fields(item, item->holder, draft, &layout);
    if (value != NULL)
        memcpy((char *)item + layout.value, value, layout.end - layout.value);
    return true;
}

void item_destroy(struct slab *slab, ref_t ref)
{
    const struct item *item = item_at(slab, ref);
    if (item->short_length == ITEM_LENGTH_FOLLOWS) {
        const struct layout layout = layout_of_item(item);
        const struct outside outside = outside_of(item, &layout);
        free_pieces(slab, outside.first_piece);
        chain_abandon((struct chain){slab->pool, outside.first_page, layout.pages});
    }
    slab_free(slab, ref);
}

void item_read(const struct slab *slab, const struct item *item, struct result *result)
{
    const struct item_shape shape = item_shape_of(item);
    const struct layout layout = layout_of_item(item);
    const struct outside outside = outside_of(item, &layout);
    const char *slot = (const char *)item;

    result->client_flags = 0;
    if (shape.has_flags)
        memcpy(&result->client_flags, slot + layout.flags, sizeof result->client_flags);
    result->length = shape.length;
    result->chain = (struct chain){slab->pool, outside.first_page, layout.pages};
    struct span *span = result->spans;
    for (ref_t ref = outside.first_piece; ref != 0; ref = piece_at(slab, ref)->next)
        *span++ = (struct span){piece_at(slab, ref)->bytes, PIECE_BYTES};
    *span = (struct span){slot + layout.value, layout.end - layout.value};
    result->span_count = (uint32_t)(span - result->spans) + 1;
}

bool item_has_value(const struct slab *slab, const struct item *item, const struct request *write)
{
    struct result stored;
    item_read(slab, item, &stored);
    if (stored.length != chain_bytes(write->chain) + write->rest.length ||
        !chain_equal(stored.chain, write->chain))
        return false;
    const char *rest = write->rest.bytes;
    for (uint32_t i = 0; i < stored.span_count; rest += stored.spans[i++].length)
        if (memcmp(rest, stored.spans[i].bytes, stored.spans[i].length) != 0)
            return false;
    return true;
}

void item_moved(const struct slab *slab, ref_t to)
{
    const struct item *item = item_at(slab, to);
    const struct layout layout = layout_of_item(item);
    if (layout.pieces > 0)
        piece_at(slab, outside_of(item, &layout).first_piece)->previous = to;
}

void item_piece_moved(const struct slab *slab, ref_t from, ref_t to)
{
    const struct piece *piece = piece_at(slab, to);
    if (piece->next != 0)
        piece_at(slab, piece->next)->previous = to;
    if (slab_class_at(slab, piece->previous) == CLASS_PIECE) {
        assert(piece_at(slab, piece->previous)->next == from);
        piece_at(slab, piece->previous)->next = to;
        return;
    }
    struct item *item = item_at(slab, piece->previous);
    const struct layout layout = layout_of_item(item);
    memcpy((char *)item + layout.outside + offsetof(struct outside, first_piece), &to, sizeof to);
}
