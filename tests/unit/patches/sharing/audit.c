/* The index, the lists and the charges. */
#include <sys/mman.h>

#include "patches/sharing/holders.h"
#include "tests/unit/patches/sharing/audit_state.h"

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
            audit_note_slot(audit, node_at(shard, at));
    }
    audit_equal(audit, "lists: an item's count of holders", holders_count(item), count);
    const unsigned nodes = count > 0 ? count - 1 : 0;
    audit->holders += 1 + nodes;
    audit->used += nodes * NODE_SLOT_BYTES;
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
    audit_note_item(audit, shard, item);
    audit_holders(audit, shard, ref);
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
    const struct list_shard *list_shard =
        &(list != NULL ? &list->bands[band] : &audit->cache->accounts.orphans)
             ->shards[shard->number];
    int64_t items = 0;
    int64_t bytes = 0;
    ref_t hand = 0;
    for (unsigned queue = 0; queue < QUEUE_COUNT; queue++) {
        ref_t newer = 0;
        uint32_t length = 0;
        for (ref_t at = list_shard->queues[queue].head; at != 0; length++) {
            const struct holder *holder = holder_at(&shard->slab, at);
            if (!audit_equal(audit, "lists: a link back", holder->newer, newer) ||
                !audit_equal(audit, "lists: a holder's queue", (unsigned)holder->queue, queue) ||
                !audit_listed_holder(audit, shard, list, band, at))
                return;
            bytes += item_footprint(item_dims_of(shard_item(shard, holders_item(shard, at))));
            hand = at == list_shard->hand ? at : hand;
            newer = at;
            at = holder->older;
        }
        audit_equal(audit, "lists: a queue's tail", list_shard->queues[queue].tail, newer);
        audit_equal(audit, "lists: a queue's length", list_shard->lengths[queue], length);
        items += length;
    }
    audit_equal(audit, "lists: the holder under the hand", list_shard->hand, hand);
    audit_equal(audit, "lists: a part's items", list_shard->items, items);
    audit_equal(audit, "lists: a part's bytes", (int64_t)list_shard->bytes, bytes);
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
    audit_equal(audit, "charges: a list's bands'", in_bands, list->charged);
    audit_at_most(audit, "charges: a list's, within its limit", list->charged,
                  list->limit == BUDGET_NONE ? 0 : list->limit);
}

bool audit_cache(const struct cache *cache, enum audit_moment moment, struct error *error)
{
    const struct store *store = &cache->store;
    struct audit audit = {.cache = cache, .moment = moment, .error = error};
    const size_t uses_bytes = store->pool.page_count * sizeof *audit.uses;
    audit.uses = map_sparse(uses_bytes);
    if (audit.uses == NULL)
        return error_set(error, "out of memory for the audit");

    for (unsigned i = 0; i < store->shard_count; i++)
        audit_index(&audit, &store->shards[i]);
    audit_band(&audit, NULL, 0);
    for (unsigned i = 0; i < (cache->pool != NULL ? 1 : cache->accounts.tenant_end); i++)
        audit_list(&audit, cache->accounts.lists[i]);
    audit_equal(&audit, "lists: holders that are on none", audit.holders, 0);
    audit_equal(&audit, "charges: the memory in use", store->used, audit.used);
    audit_pages(&audit);
    munmap(audit.uses, uses_bytes);
    return !audit.failed;
}
