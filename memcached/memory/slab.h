/*
 * Slots of fixed sizes, cut from the pages of one zone. A page belongs to a class only while it has
 * a live slot. Not thread-safe: each shard has a slab of its own.
 */
#pragma once

#include <stdbool.h>

#include "memcached/memory/page_heap.h"
#include "memcached/memory/size_classes.h"

enum {
    PAGE_SLOTS_MAX = PAGE_BYTES / NODE_SLOT_BYTES
};

struct slab_class {
    uint32_t open; /* first of the pages that have a free slot */
    uint32_t free_slots;
    uint32_t pages;
    uint32_t borrowed; /* its items that lie in slots of larger classes */
};

struct slab {
    char *base; /* of the zone */
    struct page_pool *pool;
    unsigned zone;
    bool metadata_only;          /* for simulations: its items have lengths but no values */
    unsigned fragmented_classes; /* those with a page's worth of free slots */
    struct slab_class classes[CLASSES_MAX];
    struct page_heap expiring;
};

/* False if out of memory; slab_close is safe either way. It leaves the pages to the pool. */
bool slab_open(struct slab *slab, struct page_pool *pool, unsigned zone);
void slab_close(struct slab *slab);

/* 0 if the pool is used up. */
ref_t slab_alloc(struct slab *slab, unsigned size_class);
void slab_free(struct slab *slab, ref_t ref);

/* For an item, which may get a slot of a slightly larger class. Both take the item's own class. */
ref_t slab_alloc_item(struct slab *slab, unsigned size_class);
void slab_free_item(struct slab *slab, ref_t ref, unsigned size_class);
/* The most by which a slab's pages exceed their slots' footprints, once it cannot be compacted. */
uint64_t slab_waste_max(void);

/* Lists the live slots of one of its pages, and returns how many there are. */
unsigned slab_list_page(const struct slab *slab, uint32_t number, ref_t refs[PAGE_SLOTS_MAX]);

/* Told after a slot's bytes were copied, to redirect whatever refers to it. */
typedef void slab_moved_fn(void *context, unsigned size_class, ref_t from, ref_t to);
/* Frees one page by moving its live slots to others. The slab must have a fragmented class. */
void slab_compact(struct slab *slab, slab_moved_fn *moved, void *context);
/* Frees one of its pages by moving the live slots to a fresh one. False if there is none. */
bool slab_relocate(struct slab *slab, uint32_t number, slab_moved_fn *moved, void *context);

static inline void *slab_at(const struct slab *slab, ref_t ref)
{
    return ref_bytes(slab->base, ref);
}

static inline unsigned slab_class_at(const struct slab *slab, ref_t ref)
{
    return slab->pool->pages[ref_page(slab->zone, ref)].size_class;
}
