/* Every page that the pool has handed out has one use, and every slot in it is found or free. */
#include "memcached/store/compact.h"
#include "tests/unit/patches/sharing/audit_state.h"

enum {
    TAKEN_WHOLE = UINT16_MAX,
    NO_SLOT = UINT16_MAX,
};

static const struct page_pool *pool_of(const struct audit *audit)
{
    return &audit->cache->store.pool;
}

static bool take_whole(struct audit *audit, uint32_t page)
{
    if (!audit_equal(audit, "pages: other uses of a whole page", audit->uses[page], 0))
        return false;
    audit->uses[page] = TAKEN_WHOLE;
    return true;
}

/* Returns how many are linked from `page`. */
static int64_t take_linked(struct audit *audit, uint32_t page)
{
    int64_t count = 0;
    for (; page != 0 && take_whole(audit, page); page = pool_of(audit)->pages[page].next)
        count++;
    return count;
}

void audit_note_slot(struct audit *audit, const void *slot)
{
    uint16_t *uses = &audit->uses[((const char *)slot - pool_of(audit)->base) / PAGE_BYTES];
    if (audit_equal(audit, "pages: slots in a whole page", *uses == TAKEN_WHOLE, false))
        ++*uses;
}

void audit_note_item(struct audit *audit, const struct shard *shard, const struct item *item)
{
    struct result value;
    item_read(&shard->slab, item, &value);
    audit_note_slot(audit, item);
    for (uint32_t chunk = 0; chunk + 1 < value.span_count; chunk++)
        audit_note_slot(audit, value.spans[chunk].bytes);
    if (value.chain.pages == 0)
        return;
    audit_equal(audit, "pages: a chain's length", value.chain.pages,
                take_linked(audit, value.chain.first));
    if (audit->moment == AUDIT_AT_REST)
        audit_equal(audit, "pages: a chain's references",
                    pool_of(audit)->pages[value.chain.first].references, 1);
    audit->chained_pages += value.chain.pages;
}

/* A free slot starts with the place of the next. */
static int64_t count_freed_slots(const struct slab *slab, uint32_t number)
{
    const struct page *page = &slab->pool->pages[number];
    int64_t count = 0;
    for (uint16_t slot = page->first_free; slot != NO_SLOT && count <= page->carved; count++)
        memcpy(&slot, slab_at(slab, page_ref(number) + slot), sizeof slot);
    return count;
}

/* Returns the slots in use, of which only the open pages can lack any. */
static int64_t audit_class(struct audit *audit, const struct slab *slab, unsigned size_class)
{
    const struct slab_class *class = &slab->classes[size_class];
    const int64_t slots = size_classes->classes[size_class].slots;
    int64_t free_slots = 0;
    uint32_t previous = 0;
    for (uint32_t number = class->open; number != 0; number = slab->pool->pages[number].next) {
        const struct page *page = &slab->pool->pages[number];
        if (!audit_equal(audit, "pages: an open page's link back", page->previous, previous) ||
            !audit_equal(audit, "pages: an open page's class", page->size_class, size_class))
            break;
        audit_equal(audit, "pages: a page's freed slots", page->carved - page->live,
                    count_freed_slots(slab, number));
        free_slots += slots - page->live;
        previous = number;
    }
    audit_equal(audit, "pages: a class's free slots", class->free_slots, free_slots);
    return class->pages * slots - free_slots;
}

struct page_counts {
    int64_t handed_out;
    int64_t free;
    int64_t returned;
    int64_t slots[CLASSES_MAX]; /* found in pages, less those that the slabs have on record */
    int64_t kept;
};

static void audit_zone(struct audit *audit, unsigned number, struct page_counts *counts)
{
    const struct zone *zone = &pool_of(audit)->zones[number];
    counts->free += take_linked(audit, zone->free);
    counts->returned += take_linked(audit, zone->returned);
    for (uint32_t at = zone_first_page(number) + 1; at < zone->untouched; at++) {
        counts->handed_out++;
        if (audit->uses[at] == 0 || audit->uses[at] == TAKEN_WHOLE)
            continue;
        const struct page *page = &pool_of(audit)->pages[at];
        if (audit_equal(audit, "pages: a page's live slots", page->live, audit->uses[at]))
            counts->slots[page->size_class] += page->live;
    }
}

static void audit_slab(struct audit *audit, const struct slab *slab, struct page_counts *counts)
{
    unsigned fragmented = 0;
    for (unsigned i = 0; i < size_classes->count; i++) {
        counts->slots[i] -= audit_class(audit, slab, i);
        counts->kept += slab->classes[i].pages;
        fragmented += slab->classes[i].free_slots >= size_classes->classes[i].slots;
    }
    audit_equal(audit, "pages: a slab's loose classes", slab->fragmented_classes, fragmented);
}

void audit_pages(struct audit *audit)
{
    const struct store *store = &audit->cache->store;
    const struct page_pool *pool = &store->pool;
    struct page_counts counts = {.kept = audit->chained_pages};
    for (unsigned i = 0; i < pool->zone_count; i++)
        audit_zone(audit, i, &counts);
    for (unsigned i = 0; i < store->shard_count; i++) {
        audit_slab(audit, &store->shards[i].slab, &counts);
        counts.kept += (int64_t)(index_bytes(&store->shards[i].index) / PAGE_BYTES);
    }
    for (unsigned i = 0; i < size_classes->count; i++)
        audit_equal(audit, "pages: slots that no class has on record", counts.slots[i], 0);

    audit_equal(audit, "pages: those kept", pool->charged_pages, counts.kept);
    audit_equal(audit, "pages: the resident", pool->resident, counts.handed_out - counts.returned);
    audit_at_most(audit, "pages: their bytes, within the slack", counts.kept * PAGE_BYTES,
                  (int64_t)(store->memory + memory_slack(store->memory)));
    if (audit->moment == AUDIT_AT_REST)
        audit_equal(audit, "pages: those handed out, all kept or free", counts.handed_out,
                    counts.kept + counts.free + counts.returned);
}
