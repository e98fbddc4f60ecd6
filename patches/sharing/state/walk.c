/*
 * A list is spread over bands, shards and queues, and the next process may spread it differently.
 * So all queues are merged into one order, in which any of them can be rebuilt. It also overlaps
 * their cache misses.
 */
#include "patches/sharing/state/walk.h"

#include <stdlib.h>

enum {
    PLACE_AGE_BITS = 31
};

/* A heap, with the highest age first. */
struct merge {
    struct walk_place **heap; /* NULL while the queues are only counted */
    struct walk_place *places;
    size_t count;
    uint64_t atime;
};

static bool is_ordered_by_use(const struct list *list)
{
    return list == NULL || list->policy->hits_relink || list->policy->state != NULL;
}

static void arrive(struct walk_place *place, ref_t ref, uint64_t atime)
{
    const struct holder *holder = holder_at(&place->shard->slab, ref);
    item_prefetch(shard_item(place->shard, holder->newer));
    place->holder = ref;
    place->is_from_hand |= ref == place->list_shard->hand;
    /* Shards get equal parts of the keys, so equal fractions of their queues came at like times. */
    if (!is_ordered_by_use(place->list))
        place->age = ((uint64_t)place->newer_count-- << PLACE_AGE_BITS) /
                     place->list_shard->lengths[place->queue];
    /* One that was used and not moved would hold up the older ones behind it. */
    else if (holder->state != HOLDER_SECOND_USED)
        place->age = atime_age(holder->atime, atime);
}

static void sift_down(const struct merge *merge, size_t at)
{
    struct walk_place **heap = merge->heap;
    struct walk_place *place = heap[at];
    for (size_t child; (child = 2 * at + 1) < merge->count; at = child) {
        child += child + 1 < merge->count && heap[child + 1]->age > heap[child]->age;
        if (heap[child]->age <= place->age)
            break;
        heap[at] = heap[child];
    }
    heap[at] = place;
}

static void add_band(struct merge *merge, const struct store *store, const struct list *list,
                     const struct band *band)
{
    for (unsigned i = 0; i < store->shard_count; i++) {
        struct list_shard *list_shard = &band->shards[i];
        const unsigned queues = list_shard->items > 0 ? list_shard_queue_count(list_shard) : 0;
        for (unsigned queue = 0; queue < queues; queue++) {
            const ref_t tail = list_shard_queue(list_shard, queue)->tail;
            if (tail != 0 && merge->heap != NULL) {
                struct walk_place *place = &merge->places[merge->count];
                merge->heap[merge->count] = place;
                *place = (struct walk_place){
                    .age = UINT64_MAX,
                    .shard = &store->shards[i],
                    .list = list,
                    .list_shard = list_shard,
                    .newer_count = queue < BASIC_QUEUES ? list_shard->lengths[queue] : 0,
                    .queue = (uint16_t)queue,
                };
                arrive(place, tail, merge->atime);
            }
            merge->count += tail != 0;
        }
    }
}

static void add_list(struct merge *merge, const struct store *store, const struct list *list)
{
    for (unsigned band = 0; list != NULL && band < list->band_count; band++)
        add_band(merge, store, list, &list->bands[band]);
}

static void add_queues(struct merge *merge, const struct cache *cache, enum walk_scope scope)
{
    const struct store *store = &cache->store;
    merge->count = 0;
    if (scope == WALK_ORPHANS)
        add_band(merge, store, NULL, &cache->accounts.orphans);
    else if (scope == WALK_LISTS)
        add_list(merge, store, cache->pool);
    if (scope == WALK_ORPHANS || cache->pool != NULL)
        return;
    for (unsigned tenant = 0; tenant < cache->accounts.tenant_end; tenant++)
        if (scope == WALK_LISTS || store->keyspace_of[tenant] >= FIRST_SHARED_KEYSPACE)
            add_list(merge, store, cache->accounts.lists[tenant]);
}

bool walk_holders(struct cache *cache, enum walk_scope scope, uint64_t atime, walk_visit_fn *visit,
                  void *context)
{
    struct merge merge = {.atime = atime};
    add_queues(&merge, cache, scope);
    merge.heap = calloc(merge.count + 1, sizeof(struct walk_place *));
    merge.places = calloc(merge.count + 1, sizeof *merge.places);
    const bool has_memory = merge.heap != NULL && merge.places != NULL;
    if (has_memory) {
        add_queues(&merge, cache, scope);
        for (size_t at = merge.count / 2; at-- > 0;)
            sift_down(&merge, at);
    }
    while (has_memory && merge.count > 0 && visit(context, merge.heap[0])) {
        struct walk_place *place = merge.heap[0];
        const ref_t next = holder_newer(holder_at(&place->shard->slab, place->holder));
        if (next != 0)
            arrive(place, next, atime);
        else
            merge.heap[0] = merge.heap[--merge.count];
        sift_down(&merge, 0);
    }
    free((void *)merge.heap);
    free(merge.places);
    return has_memory;
}
