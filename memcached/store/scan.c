/* Walks over the items for key dumps, and changes nothing. */
#include "memcached/store/command.h"

void store_visit(struct store_ctx *ctx, struct shard *shard, ref_t ref, unsigned tenant,
                 struct item_visitor *visitor)
{
    const struct item *item = shard_item(shard, ref);
    const struct request request = {.op = OP_DEBUG};
    struct result result = {0};
    result.status = command_inspect(&(struct command){.ctx = ctx,
                                                      .request = &request,
                                                      .shard = shard,
                                                      .key = key_of_item(&ctx->store->hasher, item),
                                                      .ref = ref,
                                                      .result = &result});
    const struct span key = {item_key(item), item->key_length};
    visitor->visit(visitor, &(struct item_info){key, tenant, LISTED_SIZE_CLASS, &result});
}

/* The cursor is a shard's number times INDEX_POSITIONS, plus a position in it. */
bool store_scan(struct backend_ctx *base, unsigned tenant, uint64_t *cursor,
                struct item_visitor *visitor)
{
    struct store_ctx *ctx = store_ctx_of(base);
    struct store *store = ctx->store;
    struct shard *shard = &store->shards[*cursor / INDEX_POSITIONS];
    const uint64_t start = *cursor % INDEX_POSITIONS;
    uint64_t end = start;
    ref_t refs[SEGMENT_SLOTS];

    store_tick(ctx);
    store_lock(shard);
    const size_t count = index_list_segment(&shard->index, &end, refs);
    for (size_t i = 0; i < count; i++) {
        const struct item *item = shard_item(shard, refs[i]);
        const bool is_own =
            tenant == TENANT_ALL || item_keyspace(item) == store->keyspace_of[tenant];
        /* After a resize, a segment may begin with items that were shown already. */
        if (is_own && !store_is_dead(ctx, shard, item) && store_hash_of(store, item) >> 32 >= start)
            store_visit(ctx, shard, refs[i], tenant == TENANT_ALL ? item->holder.tenant : tenant,
                        visitor);
    }
    store_unlock(store, shard);
    *cursor += end - start;
    return *cursor / INDEX_POSITIONS < store->shard_count;
}
