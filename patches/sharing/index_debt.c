#include "patches/sharing/index_debt.h"

#include "memcached/store/index_overflow.h"

/* Finding the debtor reads a segment of each shard, so the answer is kept for this long. */
#define DEBT_KEPT_ATIME (100 * NS_PER_MS >> ATIME_NS_SHIFT)

bool index_debt_shrink(struct cache_ctx *ctx)
{
    struct store *store = ctx->store_ctx.store;
    bool has_moved = false;
    for (unsigned tries = 0; !has_moved && tries < store_all_shards(store); tries++) {
        struct shard *shard = &store->shards[ctx->next_shrunk++ % store_all_shards(store)];
        store_lock(shard);
        has_moved = index_maintain(&shard->index);
        store_unlock(store, shard);
    }
    return has_moved;
}

static struct index_waste largest_debt(struct store *store)
{
    uint64_t debts[KEYSPACES_MAX] = {0};
    struct index_waste largest = {0};
    for (struct shard *shard = store->shards; shard < store->shards + store->shard_count; shard++) {
        store_lock(shard);
        const struct index_waste waste = index_find_waste(shard);
        store_unlock(store, shard);
        debts[waste.keyspace] += waste.bytes;
        if (debts[waste.keyspace] > largest.bytes)
            largest = (struct index_waste){waste.keyspace, debts[waste.keyspace]};
    }
    return largest;
}

struct list *index_debt_debtor(struct cache_ctx *ctx)
{
    struct store *store = ctx->store_ctx.store;
    if (ctx->store_ctx.atime >= ctx->index_debt_until) {
        ctx->index_debt = largest_debt(store);
        ctx->index_debt_until = ctx->store_ctx.atime + DEBT_KEPT_ATIME;
    }
    const int64_t debt = (int64_t)ctx->index_debt.bytes * CHARGE_SCALE;
    for (unsigned tenant = 0; debt > 0 && tenant < ctx->accounts->tenant_end; tenant++) {
        struct list *list = ctx->accounts->lists[tenant];
        if (store->keyspace_of[tenant] == ctx->index_debt.keyspace && list_charged(list) > 0 &&
            list_charged(list) + debt > list_budget(list))
            return list;
    }
    return NULL;
}
