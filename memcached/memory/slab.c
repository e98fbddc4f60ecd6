/*
 * Lists decide what leaves, with no regard for pages, so free slots end up scattered over classes
 * that may never want them again. Compaction gathers them: once a class has a page's worth of free
 * slots, the live slots of any one of its pages fit into the others, and that page is free for
 * every class. Waste is thus under one page a class, and nothing is evicted to get there.
 *
 * Half a page in each class of each shard is still much for a small store. So once the pages have
 * reached the memory, a class that is full borrows free slots from slightly larger ones, up to a
 * page's worth, before it takes a new page. Neighbouring classes then share a part-filled page.
 */
#include "memcached/memory/slab.h"

#include <assert.h>
#include <sanitizer/asan_interface.h>
#include <string.h>

#include "memcached/memory/prefetch_line.h"

enum {
    NO_SLOT = UINT16_MAX,
    /* The emptiest of a few is nearly as good as the emptiest of all, in constant time. */
    COMPACTION_CANDIDATES = 16,
    /* A borrowed slot is larger by at most this fraction. */
    BORROW_FRACTION = 4,
};

/* What a free slot holds. Slots are named by their distance from the page's start, in references.
 */
struct free_slot {
    uint16_t next;
};

bool slab_open(struct slab *slab, struct page_pool *pool, unsigned zone)
{
    *slab =
        (struct slab){.base = page_bytes(pool, zone_first_page(zone)), .pool = pool, .zone = zone};
    return page_heap_open(&slab->expiring, pool);
}

void slab_close(struct slab *slab)
{
    page_heap_close(&slab->expiring);
}

static struct page *page_at(const struct slab *slab, uint32_t number)
{
    return &slab->pool->pages[number];
}

static void open_page(struct slab *slab, struct slab_class *class, uint32_t number)
{
    struct page *page = page_at(slab, number);
    page->previous = 0;
    page->next = class->open;
    if (class->open != 0)
        page_at(slab, class->open)->previous = number;
    class->open = number;
}

static void close_page(struct slab *slab, struct slab_class *class, const struct page *page)
{
    if (page->previous != 0)
        page_at(slab, page->previous)->next = page->next;
    else
        class->open = page->next;
    if (page->next != 0)
        page_at(slab, page->next)->previous = page->previous;
}

static void count_free_slots(struct slab *slab, unsigned size_class, int change)
{
    const uint32_t page_slots = size_classes->classes[size_class].slots;
    uint32_t *free_slots = &slab->classes[size_class].free_slots;
    slab->fragmented_classes -= *free_slots >= page_slots;
    *free_slots += (uint32_t)change;
    slab->fragmented_classes += *free_slots >= page_slots;
}

/* False if `number` is 0, for no page. */
static bool add_page(struct slab *slab, unsigned size_class, uint32_t number)
{
    if (number == 0)
        return false;
    /* Field by field, since trimming may be reading `is_stranded`. */
    struct page *page = page_at(slab, number);
    page->first_free = NO_SLOT;
    page->carved = page->live = 0;
    page->size_class = (uint8_t)size_class;
    open_page(slab, &slab->classes[size_class], number);
    slab->classes[size_class].pages++;
    count_free_slots(slab, size_class, size_classes->classes[size_class].slots);
    return true;
}

/* The page is closed, and none of its slots is in use. */
static void remove_page(struct slab *slab, unsigned size_class, uint32_t number)
{
    slab->classes[size_class].pages--;
    count_free_slots(slab, size_class, -size_classes->classes[size_class].slots);
    if (slab->expiring.count > 0)
        page_heap_set(&slab->expiring, number, 0);
    ASAN_UNPOISON_MEMORY_REGION(page_bytes(slab->pool, number), PAGE_BYTES);
    pages_free_one(slab->pool, number);
}

ref_t slab_alloc(struct slab *slab, unsigned size_class)
{
    struct slab_class *class = &slab->classes[size_class];
    const struct size_class *size = &size_classes->classes[size_class];
    if (class->open == 0 && !add_page(slab, size_class, pages_charge_one(slab->pool, slab->zone)))
        return 0;

    struct page *page = page_at(slab, class->open);
    ref_t ref = page_ref(class->open);
    if (page->first_free != NO_SLOT) {
        ref += page->first_free;
        page->first_free = ((struct free_slot *)slab_at(slab, ref))->next;
        if (page->first_free != NO_SLOT)
            prefetch_line(slab_at(slab, page_ref(class->open) + page->first_free));
        ASAN_UNPOISON_MEMORY_REGION(slab_at(slab, ref), size->slot_bytes);
    } else {
        ref += (ref_t)page->carved++ * size->slot_bytes >> REF_SHIFT;
    }
    if (++page->live == size->slots)
        close_page(slab, class, page);
    count_free_slots(slab, size_class, -1);
    return ref;
}

void slab_free(struct slab *slab, ref_t ref)
{
    const uint32_t number = ref_page(slab->zone, ref);
    struct page *page = page_at(slab, number);
    const unsigned size_class = page->size_class;
    const struct size_class *size = &size_classes->classes[size_class];
    assert(page->live > 0);

    struct free_slot *slot = slab_at(slab, ref);
    slot->next = page->first_free;
    ASAN_POISON_MEMORY_REGION(slot + 1, size->slot_bytes - sizeof *slot);
    page->first_free = (uint16_t)(ref - page_ref(number));
    count_free_slots(slab, size_class, 1);

    if (page->live-- == size->slots)
        open_page(slab, &slab->classes[size_class], number);
    if (page->live == 0) {
        close_page(slab, &slab->classes[size_class], page);
        remove_page(slab, size_class, number);
    }
}

/* The class itself if it is to take a new page. */
static unsigned class_to_borrow_from(const struct slab *slab, unsigned size_class)
{
    const struct size_class *sizes = size_classes->classes;
    if (slab->classes[size_class].borrowed >= sizes[size_class].slots ||
        !pages_are_scarce(slab->pool))
        return size_class;
    const unsigned own = sizes[size_class].footprint;
    for (unsigned i = size_class + 1;
         i < size_classes->count && sizes[i].footprint <= own + own / BORROW_FRACTION; i++)
        if (slab->classes[i].open != 0)
            return i;
    return size_class;
}

ref_t slab_alloc_item(struct slab *slab, unsigned size_class)
{
    if (slab->classes[size_class].open != 0)
        return slab_alloc(slab, size_class);
    const unsigned lender = class_to_borrow_from(slab, size_class);
    slab->classes[size_class].borrowed += lender != size_class;
    return slab_alloc(slab, lender);
}

void slab_free_item(struct slab *slab, ref_t ref, unsigned size_class)
{
    if (slab_class_at(slab, ref) != size_class) {
        assert(slab->classes[size_class].borrowed > 0);
        slab->classes[size_class].borrowed--;
    }
    slab_free(slab, ref);
}

uint64_t slab_waste_max(void)
{
    return (uint64_t)size_classes->count * (PAGE_BYTES + PAGE_BYTES / BORROW_FRACTION);
}

/* The class with the most pages' worth of free slots, whose pages are likely the emptiest. */
static unsigned most_fragmented_class(const struct slab *slab)
{
    unsigned chosen = 0;
    uint32_t most = 0;
    for (unsigned i = 0; i < size_classes->count; i++) {
        const uint32_t spare_pages = slab->classes[i].free_slots / size_classes->classes[i].slots;
        if (spare_pages > most) {
            most = spare_pages;
            chosen = i;
        }
    }
    assert(most > 0);
    return chosen;
}

static uint32_t emptiest_page(const struct slab *slab, const struct slab_class *class)
{
    uint32_t emptiest = class->open;
    uint32_t number = class->open;
    for (unsigned seen = 0; number != 0 && seen < COMPACTION_CANDIDATES; seen++) {
        if (page_at(slab, number)->live < page_at(slab, emptiest)->live)
            emptiest = number;
        number = page_at(slab, number)->next;
    }
    return emptiest;
}

unsigned slab_list_page(const struct slab *slab, uint32_t number, ref_t refs[PAGE_SLOTS_MAX])
{
    const struct page *page = page_at(slab, number);
    const unsigned stride = size_classes->classes[page->size_class].slot_bytes >> REF_SHIFT;
    const ref_t start = page_ref(number);
    bool is_free[PAGE_SLOTS_MAX] = {false};
    for (unsigned slot = page->first_free; slot != NO_SLOT;
         slot = ((struct free_slot *)slab_at(slab, start + slot))->next)
        is_free[slot / stride] = true;

    unsigned count = 0;
    for (unsigned i = 0; i < page->carved; i++)
        if (!is_free[i])
            refs[count++] = start + i * stride;
    return count;
}

/* The other pages of its class must have room for its live slots. */
static void empty_page(struct slab *slab, uint32_t number, slab_moved_fn *moved, void *context)
{
    const struct page *page = page_at(slab, number);
    const unsigned size_class = page->size_class;
    if (page->live < size_classes->classes[size_class].slots)
        close_page(slab, &slab->classes[size_class], page);

    ref_t refs[PAGE_SLOTS_MAX];
    const unsigned count = slab_list_page(slab, number, refs);
    for (unsigned i = 0; i < count; i++) {
        if (i + 1 < count)
            prefetch_line(slab_at(slab, refs[i + 1]));
        assert(slab->classes[size_class].open != 0);
        const ref_t to = slab_alloc(slab, size_class);
        memcpy(slab_at(slab, to), slab_at(slab, refs[i]),
               size_classes->classes[size_class].slot_bytes);
        moved(context, size_class, refs[i], to);
        count_free_slots(slab, size_class, 1);
    }
    remove_page(slab, size_class, number);
}

void slab_compact(struct slab *slab, slab_moved_fn *moved, void *context)
{
    const struct slab_class *class = &slab->classes[most_fragmented_class(slab)];
    empty_page(slab, emptiest_page(slab, class), moved, context);
}

bool slab_relocate(struct slab *slab, uint32_t number, slab_moved_fn *moved, void *context)
{
    if (!add_page(slab, page_at(slab, number)->size_class,
                  pages_charge_fresh(slab->pool, slab->zone)))
        return false;
    empty_page(slab, number, moved, context);
    return true;
}
