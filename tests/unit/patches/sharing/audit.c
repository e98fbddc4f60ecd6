#include <stdlib.h>

#include "memcached/store/room.h"
#include "patches/sharing/holders.h"
#include "tests/unit/checks.h"
#include "tests/unit/patches/sharing/rig.h"

struct recount {
    int64_t used;
    long pages;
    uint64_t holders; /* found from the index, less those found from the lists */
    int64_t charged[LISTS_MAX];
};

static void audit_item(const struct cache *cache, const struct shard *shard, ref_t ref,
                       struct recount *recount)
{
    const struct item *item = shard_item(shard, ref);
    const struct key key = key_of_item(&cache->store.hasher, item);
    assert_ptr_equal(store_shard(&cache->store, key.hash), shard);
    assert_int_equal(index_find(&shard->index, &key), ref);

    unsigned count = 0;
    for (ref_t at = holders_first(shard, ref); at != 0; at = holders_next(shard, at), count++) {
        const struct list *list = holders_list(&cache->ledger, shard, at);
        assert_int_equal(holders_item(shard, at), ref);
        assert_int_equal(holders_find(&cache->ledger, shard, ref, list), at);
        recount->charged[list->number] +=
            holders_share(&cache->ledger, holders_cost(&cache->ledger, item), holders_count(item));
    }
    assert_int_equal(count, holders_count(item));
    const unsigned nodes = count > 0 ? count - 1 : 0;
    recount->holders += 1 + nodes;
    recount->used += item_footprint(item_shape_of(item)) + nodes * NODE_SLOT_BYTES;
    recount->pages += item_length(item) / PAGE_BYTES;
}

static void audit_shard(const struct cache *cache, const struct shard *shard,
                        struct recount *recount)
{
    uint64_t items = 0;
    for (uint64_t position = 0; position < INDEX_POSITIONS;) {
        ref_t refs[SEGMENT_SLOTS];
        const size_t count = index_list_segment(&shard->index, &position, refs);
        for (size_t i = 0; i < count; i++)
            audit_item(cache, shard, refs[i], recount);
        items += count;
    }
    assert_int_equal(items, shard->index.items);
    recount->pages += (long)(index_bytes(&shard->index) / PAGE_BYTES);
    for (unsigned class = 0; class < size_classes->count; class ++)
        recount->pages += shard->slab.classes[class].pages;
}

static void audit_part(const struct shard *shard, const struct part *part, struct recount *recount)
{
    uint32_t items = 0;
    uint64_t bytes = 0;
    for (unsigned queue = 0; queue < QUEUE_COUNT; queue++) {
        ref_t newer = 0;
        uint32_t length = 0;
        for (ref_t at = part->queues[queue].head; at != 0; length++) {
            const struct holder *holder = holder_at(&shard->slab, at);
            assert_int_equal(holder->newer, newer);
            assert_int_equal(holder->queue, queue);
            bytes += item_footprint(item_shape_of(shard_item(shard, holders_item(shard, at))));
            newer = at;
            at = holder->older;
        }
        assert_int_equal(part->queues[queue].tail, newer);
        assert_int_equal(part->lengths[queue], length);
        items += length;
    }
    assert_int_equal(part->items, items);
    assert_int_equal(part->bytes, bytes);
    recount->holders -= items;
}

static void audit_band(const struct cache *cache, const struct band *band, struct recount *recount)
{
    for (unsigned i = 0; i < cache->store.shard_count; i++)
        audit_part(&cache->store.shards[i], &band->parts[i], recount);
}

static void audit_list(const struct cache *cache, const struct list *list, struct recount *recount)
{
    int64_t in_bands = 0;
    for (unsigned band = 0; band < list->band_count; band++) {
        audit_band(cache, &list->bands[band], recount);
        in_bands += list->shares != NULL ? list->shares->charged[band] : list->charged;
    }
    assert_int_equal(list->charged, recount->charged[list->number]);
    assert_int_equal(list->charged, in_bands);
    assert_true(list->charged <= (list->limit == BUDGET_NONE ? 0 : list->limit));
}

void rig_audit(const struct cache *cache)
{
    const struct store *store = &cache->store;
    struct recount recount = {0};
    for (unsigned i = 0; i < store->shard_count; i++)
        audit_shard(cache, &store->shards[i], &recount);
    audit_band(cache, &cache->ledger.orphans, &recount);
    for (unsigned i = 0; i < (cache->pool != NULL ? 1 : cache->ledger.tenant_end); i++)
        audit_list(cache, cache->ledger.lists[i], &recount);
    assert_int_equal(recount.holders, 0);
    assert_int_equal(store->used, recount.used);
    assert_int_equal(store->pool.kept, recount.pages);
    assert_true((uint64_t)recount.pages * PAGE_BYTES <= store->memory + room_slack(store->memory));
}
