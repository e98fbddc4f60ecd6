/*
 * Walks the index and the lists, and recomputes every count and charge. On the way it records the
 * pages and slots that it finds: each page that the pool has handed out must have one use, and each
 * slot must be either found or free.
 */
#include "tests/unit/patches/sharing/audit.h"

#include <inttypes.h>
#include <stdlib.h>
#include <sys/mman.h>

#include "memcached/memory/free_list.h"
#include "memcached/store/compact.h"
#include "patches/dedup/holdings.h"
#include "patches/sharing/holders.h"

/* A key's reference to a shared value, or one of that key's holders. */
struct value_use {
    const struct item *value;
    unsigned list; /* LISTS_MAX for the reference itself */
    struct item_size size;
};

struct audit {
    const struct cache *cache;
    enum audit_moment moment;
    struct error *error; /* of the first mistake */
    bool failed;

    uint16_t *uses; /* by page: the slots found in it, or that it is taken whole */
    int64_t chained_pages;
    int64_t history_pages;
    int64_t dictionary_pages;
    int64_t used;
    int64_t holders; /* found from the index, less those found from the lists */
    int64_t charged[LISTS_MAX];
    int64_t dedup_saved[LISTS_MAX];
    int64_t compress_saved[LISTS_MAX];
    struct value_use *value_uses;
    size_t value_use_count;
};

/* Returns false from the first mismatch on, so that callers stop walking a broken structure. */
static bool audit_equal(struct audit *audit, const char *what, int64_t recorded, int64_t found)
{
    if (!audit->failed && recorded != found) {
        error_set(audit->error, "%s: %" PRId64 ", not %" PRId64, what, recorded, found);
        audit->failed = true;
    }
    return !audit->failed;
}

static bool audit_at_most(struct audit *audit, const char *what, int64_t amount, int64_t limit)
{
    return audit_equal(audit, what, amount, amount < limit ? amount : limit);
}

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

static void audit_record_slot(struct audit *audit, const void *slot)
{
    uint16_t *uses = &audit->uses[((const char *)slot - pool_of(audit)->base) / PAGE_BYTES];
    if (audit_equal(audit, "pages: slots in a whole page", *uses == TAKEN_WHOLE, false))
        ++*uses;
}

static void audit_record_item(struct audit *audit, const struct shard *shard,
                              const struct item *item)
{
    struct result value;
    item_read(&shard->slab, item, &value);
    audit_record_slot(audit, item);
    for (uint32_t chunk = 0; chunk + 1 < value.span_count; chunk++)
        audit_record_slot(audit, value.spans[chunk].bytes);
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
    int64_t charged;
};

static void audit_zone(struct audit *audit, unsigned number, struct page_counts *counts)
{
    const struct zone *zone = &pool_of(audit)->zones[number];
    for (unsigned i = 0; i < FREE_LISTS; i++)
        counts->free += take_linked(audit, zone->free[i].first);
    counts->free += take_linked(audit, zone->stranded);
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
        counts->charged += slab->classes[i].pages;
        fragmented += slab->classes[i].free_slots >= size_classes->classes[i].slots;
    }
    audit_equal(audit, "pages: a slab's fragmented classes", slab->fragmented_classes, fragmented);
}

/* Call it once every item and node has been recorded. */
static void audit_pages(struct audit *audit)
{
    const struct store *store = &audit->cache->store;
    const struct page_pool *pool = &store->pool;
    struct page_counts counts = {.charged = audit->chained_pages + audit->history_pages};
    for (unsigned i = 0; i < pool->zone_count; i++)
        audit_zone(audit, i, &counts);
    for (unsigned i = 0; i < store_all_shards(store); i++) {
        audit_slab(audit, &store->shards[i].slab, &counts);
        counts.charged += (int64_t)(index_bytes(&store->shards[i].index) / PAGE_BYTES);
    }
    for (unsigned i = 0; i < size_classes->count; i++)
        audit_equal(audit, "pages: slots that no class has on record", counts.slots[i], 0);

    audit_equal(audit, "pages: those charged", pool->charged_pages,
                counts.charged + audit->dictionary_pages);
    audit_equal(audit, "pages: the resident", pool->resident,
                counts.handed_out - counts.returned + audit->dictionary_pages);
    audit_at_most(audit, "pages: their bytes, within the slack", counts.charged * PAGE_BYTES,
                  (int64_t)(store->memory + memory_slack(store->memory, store_all_shards(store))));
    if (audit->moment == AUDIT_AT_REST)
        audit_equal(audit, "pages: those handed out, all charged or free", counts.handed_out,
                    counts.charged + counts.free + counts.returned);
}

static void audit_holders(struct audit *audit, const struct shard *shard, ref_t ref)
{
    const struct accounts *accounts = &audit->cache->accounts;
    const struct item *item = shard_item(shard, ref);
    const int64_t share =
        holders_share(accounts, holders_cost(accounts, item), holders_count(item));
    unsigned count = 0;
    for (ref_t at = holders_first(shard, ref); at != 0; at = holders_next(shard, at), count++) {
        const struct list *list = holders_list(accounts, shard, at);
        if (!audit_equal(audit, "lists: a holder's item", holders_item(shard, at), ref) ||
            !audit_equal(audit, "lists: an item's one holder on a list",
                         holders_find(accounts, shard, ref, list), at) ||
            !audit_at_most(audit, "lists: an item's holders", count, LISTS_MAX))
            return;
        audit->charged[list->number] += share;
        if (at != ref)
            audit_record_slot(audit, node_at(shard, at));
    }
    audit_equal(audit, "lists: an item's count of holders", holders_count(item), count);
    const unsigned nodes = count > 0 ? count - 1 : 0;
    audit->holders += 1 + nodes;
    audit->used += nodes * NODE_SLOT_BYTES;
}

static void audit_encoded(struct audit *audit, const struct shard *shard, ref_t ref)
{
    const struct item *item = shard_item(shard, ref);
    struct value_use use = {NULL, LISTS_MAX, item_size_alone(item)};
    if (item_is_reference(item)) {
        struct store *store = (struct store *)&audit->cache->store;
        const struct shared_value value = shared_value_lock(store, item_slot_bytes(item));
        store_unlock(store, value.shard);
        if (!audit_equal(audit, "values: those that a key refers to", value.ref != 0, 1))
            return;
        use.value = shared_value_item(value);
        use.size = reference_size(item_encoding(item), item_slot_bytes(item));
        audit_equal(audit, "values: a footprint, as a key has it", use.size.footprint,
                    item_footprint(item_dims_of(use.value)));
        audit->value_uses[audit->value_use_count++] = use;
    }
    for (ref_t at = holders_first(shard, ref); at != 0; at = holders_next(shard, at)) {
        use.list = holders_list(&audit->cache->accounts, shard, at)->number;
        audit->compress_saved[use.list] += (int64_t)item_length(item) - use.size.length;
        if (use.value == NULL)
            continue;
        audit->dedup_saved[use.list] += use.size.length / holders_count(item);
        audit->value_uses[audit->value_use_count++] = use;
    }
}

static void audit_item(struct audit *audit, const struct shard *shard, ref_t ref)
{
    const struct store *store = &audit->cache->store;
    const struct item *item = shard_item(shard, ref);
    const struct key key = key_of_item(&store->hasher, item);
    if (!audit_equal(audit, "index: the item of a key", index_find(&shard->index, &key), ref) ||
        !audit_equal(audit, "index: a key's shard", shard->number,
                     store_shard(store, key.hash)->number))
        return;
    audit->used += item_footprint(item_dims_of(item));
    const uint32_t noted = store->pool.expiries[ref_page(shard->slab.zone, ref)].expiry;
    if (item->expiry != 0) {
        audit_at_most(audit, "pages: the expiry noted for an item's page",
                      noted != 0 ? noted : UINT32_MAX, item->expiry);
        audit_at_most(audit, "pages: a shard's soonest expiry", shard->slab.expiring.soonest,
                      noted);
    }
    audit_record_item(audit, shard, item);
    audit_holders(audit, shard, ref);
    if (item->is_encoded && !audit->failed)
        audit_encoded(audit, shard, ref);
}

static void audit_index(struct audit *audit, const struct shard *shard)
{
    int64_t items = 0;
    int64_t items_in[KEYSPACES_MAX] = {0};
    for (uint64_t position = 0; position < INDEX_POSITIONS;) {
        ref_t refs[SEGMENT_SLOTS];
        const size_t count = index_list_segment(&shard->index, &position, refs);
        for (size_t i = 0; i < count; i++, items++) {
            audit_item(audit, shard, refs[i]);
            items_in[item_keyspace(shard_item(shard, refs[i]))]++;
        }
    }
    audit_equal(audit, "index: its count of items", (int64_t)shard->index.items, items);
    for (unsigned keyspace = 0; keyspace < KEYSPACES_MAX; keyspace++)
        audit_equal(audit, "index: a keyspace's count of items", shard->items_in[keyspace],
                    items_in[keyspace]);
}

static int compare_uses(const void *a, const void *b)
{
    const struct item *one = ((const struct value_use *)a)->value;
    const struct item *other = ((const struct value_use *)b)->value;
    return (one > other) - (one < other);
}

static void charge_for_value(struct audit *audit, const struct value_use *use, unsigned holders)
{
    audit->charged[use->list] += value_charges_share(&audit->cache->accounts, use->size, holders);
    audit->dedup_saved[use->list] -= use->size.length / holders;
}

/* Returns its footprint if no list holds it. */
static int64_t audit_value(struct audit *audit, struct shared_value value)
{
    const struct item *item = shared_value_item(value);
    const struct value_use *const end = audit->value_uses + audit->value_use_count;
    const struct value_use *use = bsearch(&(struct value_use){.value = item}, audit->value_uses,
                                          audit->value_use_count, sizeof *use, compare_uses);
    if (!audit_equal(audit, "values: one that no key refers to", use == NULL, false))
        return 0;
    while (use > audit->value_uses && use[-1].value == item)
        use--;

    struct holding *holdings[TENANTS_MAX];
    const unsigned count = holdings_list(value, holdings);
    int64_t keys[LISTS_MAX + 1] = {[LISTS_MAX] = *shared_value_references(value)};
    for (unsigned i = 0; i < count; i++) {
        audit_equal(audit, "values: a list's other holdings", keys[holdings[i]->list], 0);
        keys[holdings[i]->list] = holdings[i]->keys;
        if (audit->cache->accounts.unit == CHARGE_COUNT)
            audit->charged[holdings[i]->list] += (holdings[i]->keys - 1) * CHARGE_SCALE;
        charge_for_value(audit, &(struct value_use){item, holdings[i]->list, use->size}, count);
    }
    /* A key for whose holding there was no memory pays in full. */
    for (; use < end && use->value == item; use++)
        if (use->list == LISTS_MAX || keys[use->list] > 0)
            keys[use->list]--;
        else
            charge_for_value(audit, use, 1);
    audit_equal(audit, "values: references that no key has", keys[LISTS_MAX], 0);
    for (unsigned i = 0; i < count; i++)
        audit_equal(audit, "values: a holding's keys that are not listed", keys[holdings[i]->list],
                    0);

    for (unsigned i = INLINE_HOLDINGS; i < count; i += NODE_HOLDINGS) {
        audit_record_slot(audit, holdings[i]);
        audit_equal(audit, "values: a node's value", ((struct holding_node *)holdings[i])->value,
                    value.ref);
        audit->used += NODE_SLOT_BYTES;
    }
    audit_record_item(audit, value.shard, item);
    audit->used += item_footprint(item_dims_of(item));
    return count == 0 ? item_footprint(item_dims_of(item)) : 0;
}

/* Call it once every key has been recorded. */
static void audit_values(struct audit *audit)
{
    const struct store *store = &audit->cache->store;
    qsort(audit->value_uses, audit->value_use_count, sizeof *audit->value_uses, compare_uses);
    for (unsigned i = store->shard_count; i < store_all_shards(store); i++) {
        struct shard *shard = &store->shards[i];
        int64_t values = 0;
        int64_t unlisted = 0;
        for (uint64_t position = 0; position < INDEX_POSITIONS;) {
            ref_t refs[SEGMENT_SLOTS];
            const size_t count = index_list_segment(&shard->index, &position, refs);
            for (size_t j = 0; j < count; j++, values++)
                unlisted += audit_value(audit, (struct shared_value){shard, .ref = refs[j]});
        }
        audit_equal(audit, "values: their count", (int64_t)shard->index.items, values);
        audit_equal(audit, "values: the bytes on no list", (int64_t)shard->unlisted_bytes,
                    unlisted);
    }
}

/* `list` is NULL for the orphans. */
static bool audit_listed_holder(struct audit *audit, const struct shard *shard,
                                const struct list *list, unsigned band, ref_t holder)
{
    const struct accounts *accounts = &audit->cache->accounts;
    const ref_t ref = holders_item(shard, holder);
    const struct item *item = shard_item(shard, ref);
    const struct key key = key_of_item(&audit->cache->store.hasher, item);
    audit_equal(audit, "lists: a listed item in the index", index_find(&shard->index, &key), ref);
    if (list == NULL)
        return audit_equal(audit, "lists: an orphan's holders", holders_count(item), 0);
    audit_equal(audit, "lists: an item's band", band, holders_band(accounts, item));
    return audit_equal(audit, "lists: a listed holder among its item's", holder,
                       holders_find(accounts, shard, ref, list));
}

static void audit_list_shard(struct audit *audit, const struct shard *shard,
                             const struct list *list, unsigned band)
{
    struct list_shard *list_shard =
        &(list != NULL ? &list->bands[band] : &audit->cache->accounts.orphans)
             ->shards[shard->number];
    int64_t items = 0;
    int64_t bytes = 0;
    ref_t hand = 0;
    ref_t cursor = 0;
    uint32_t lengths[BASIC_QUEUES] = {0};
    for (unsigned number = 0; number < list_shard_queue_count(list_shard); number++) {
        const struct queue *queue = list_shard_queue(list_shard, number);
        ref_t newer = number;
        ref_t at = queue->head != 0 ? queue->head : number;
        for (; at >= QUEUES_MAX; items++) {
            const struct holder *holder = holder_at(&shard->slab, at);
            if (!audit_equal(audit, "lists: a link back", holder->newer, newer) ||
                (number < BASIC_QUEUES &&
                 !audit_equal(audit, "lists: a holder's queue", holder->state & 1U, number)) ||
                !audit_listed_holder(audit, shard, list, band, at))
                return;
            lengths[holder->state & 1]++;
            const struct item *item = shard_item(shard, holders_item(shard, at));
            bytes +=
                list != NULL ? item_size_alone(item).footprint : item_footprint(item_dims_of(item));
            hand = at == list_shard->hand ? at : hand;
            cursor = at == list_shard->cursor ? at : cursor;
            newer = at;
            at = holder->older;
        }
        audit_equal(audit, "lists: the link at a queue's tail", at, number);
        audit_equal(audit, "lists: a queue's tail", queue->tail, newer != number ? newer : 0);
    }
    for (unsigned number = 0; number < BASIC_QUEUES; number++)
        audit_equal(audit, "lists: a queue's length", list_shard->lengths[number], lengths[number]);
    audit_equal(audit, "lists: the holder under the cursor", list_shard->cursor, cursor);
    audit_equal(audit, "charges: a history's", list_shard->history_charged,
                list_shard->history_bytes);
    audit->history_pages += list_shard->history_bytes / PAGE_BYTES;
    audit->used += list_shard->history_charged;
    if (list != NULL && list->params.unit == CHARGE_FOOTPRINT)
        audit->charged[list->number] += list_shard->history_charged * CHARGE_SCALE;
    audit_equal(audit, "lists: the holder under the hand", list_shard->hand, hand);
    audit_equal(audit, "lists: a list shard's items", list_shard->items, items);
    audit_equal(audit, "lists: a list shard's bytes", (int64_t)list_shard->bytes, bytes);
    audit->holders -= items;
}

static void audit_band(struct audit *audit, const struct list *list, unsigned band)
{
    const struct store *store = &audit->cache->store;
    for (unsigned i = 0; i < store->shard_count; i++)
        audit_list_shard(audit, &store->shards[i], list, band);
}

static void audit_list(struct audit *audit, const struct list *list)
{
    int64_t in_bands = 0;
    for (unsigned band = 0; band < list->band_count; band++) {
        audit_band(audit, list, band);
        in_bands += list->band_budgets != NULL ? list->band_budgets->charged[band] : list->charged;
    }
    audit_equal(audit, "charges: a list's", list->charged, audit->charged[list->number]);
    audit_equal(audit, "savings: dedup's", list->dedup_saved, audit->dedup_saved[list->number]);
    audit_equal(audit, "savings: compression's", list->compress_saved,
                audit->compress_saved[list->number]);
    audit_equal(audit, "charges: a list's bands'", in_bands, list->charged);
    audit_at_most(audit, "charges: a list's, within its limit", list->charged,
                  list->limit == BUDGET_NONE ? 0 : list->limit);
}

static void audit_dictionaries(struct audit *audit)
{
    const struct cache *cache = audit->cache;
    for (unsigned tenant = 0; tenant < cache->accounts.tenant_end; tenant++) {
        const int64_t bytes = (int64_t)compression_memory(cache->compression, tenant);
        audit_at_most(audit, "charges: a tenant's dictionaries'", cache->dictionary_charges[tenant],
                      bytes * CHARGE_SCALE);
        audit->charged[cache->accounts.lists[tenant]->number] += cache->dictionary_charges[tenant];
        audit->used += bytes;
        audit->dictionary_pages += bytes / PAGE_BYTES;
    }
}

bool audit_cache(const struct cache *cache, enum audit_moment moment, struct error *error)
{
    const struct store *store = &cache->store;
    struct audit audit = {.cache = cache, .moment = moment, .error = error};
    /* A slot makes at most two uses of a value. */
    const size_t value_uses_max = (size_t)store->pool.charged_pages * PAGE_SLOTS_MAX * 2;
    const size_t uses_bytes =
        value_uses_max * sizeof *audit.value_uses + store->pool.page_count * sizeof *audit.uses;
    audit.value_uses = map_sparse(uses_bytes);
    if (audit.value_uses == NULL)
        return error_set(error, "out of memory for the audit");
    audit.uses = (uint16_t *)(audit.value_uses + value_uses_max);

    for (unsigned i = 0; i < store->shard_count; i++)
        audit_index(&audit, &store->shards[i]);
    audit_values(&audit);
    audit_band(&audit, NULL, 0);
    audit_dictionaries(&audit);
    for (unsigned i = 0; i < (cache->pool != NULL ? 1 : cache->accounts.tenant_end); i++)
        audit_list(&audit, cache->accounts.lists[i]);
    audit_equal(&audit, "lists: holders that are on none", audit.holders, 0);
    audit_equal(&audit, "charges: the memory in use", store->used, audit.used);
    audit_pages(&audit);
    munmap(audit.value_uses, uses_bytes);
    return !audit.failed;
}
