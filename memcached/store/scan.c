/* Shows items to operators' tools, and changes nothing. */
#include "memcached/store/command.h"

void store_show(struct store_lane *lane, struct shard *shard, ref_t ref, unsigned tenant,
                struct viewer *viewer)
{
    const struct item *item = shard_item(shard, ref);
    const struct request request = {.verb = VERB_INSPECT};
    struct result result = {0};
    result.outcome = command_inspect(&(struct command){
        .lane = lane, .request = &request, .shard = shard, .ref = ref, .result = &result});
    const struct span key = {item_key(item), item->key_length};
    viewer->see(viewer, &(struct sighting){key, tenant, LISTED_SIZE_CLASS, &result});
}

/* The cursor is a shard's number times INDEX_POSITIONS, plus a position in it. */
bool store_list(struct lane *base, unsigned tenant, uint64_t *cursor, struct viewer *viewer)
{
    struct store_lane *lane = store_lane_of(base);
    struct store *store = lane->store;
    struct shard *shard = &store->shards[*cursor / INDEX_POSITIONS];
    const uint64_t start = *cursor % INDEX_POSITIONS;
    uint64_t end = start;
    ref_t refs[SEGMENT_SLOTS];

    store_tick(lane);
    store_lock(shard);
    const size_t count = index_list_segment(&shard->index, &end, refs);
    for (size_t i = 0; i < count; i++) {
        const struct item *item = shard_item(shard, refs[i]);
        const bool is_own =
            tenant == WHOLE_SERVER || item_keyspace(item) == store->keyspace_of[tenant];
        /* After a resize, a segment may begin with items that were shown already. */
        if (is_own && !store_is_dead(lane, shard, item) &&
            store_hash_of(store, item) >> 32 >= start)
            store_show(lane, shard, refs[i], tenant == WHOLE_SERVER ? item->holder.tenant : tenant,
                       viewer);
    }
    store_unlock(store, shard);
    *cursor += end - start;
    return *cursor / INDEX_POSITIONS < store->shard_count;
}
