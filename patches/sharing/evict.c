#include "patches/sharing/evict.h"

#include "memcached/store/compact.h"
#include "memcached/store/prefetch.h"
#include "patches/sharing/dead.h"
#include "patches/sharing/holders.h"
#include "patches/sharing/list_policy.h"

/* The next victims are most likely the next holders in this queue. The first was fetched one
 * eviction ago, so its key can be hashed now, and neither will be waited for. */
void evict_prefetch(const struct store *store, const struct shard *shard,
                    const struct holder *leaving, bool leaves_index)
{
    const bool is_head = holder_newer(leaving) == 0;
    const ref_t next = is_head ? holder_older(leaving) : leaving->newer;
    if (next == 0)
        return;
    const struct holder *holder = holder_at(&shard->slab, next);
    item_prefetch(shard_item(shard, is_head ? holder->older : holder->newer));
    if (holder->is_node)
        item_prefetch(shard_item(shard, node_at(shard, next)->item));
    if (holder->is_node || !leaves_index)
        return;
    const struct item *item = shard_item(shard, next);
    prefetch_bucket_of(store, item);
    if (item->short_length == ITEM_LENGTH_FOLLOWS)
        prefetch_line(slab_at(&shard->slab, item_first_chunk(&shard->slab, item)));
}

/* True if a new orphan would be evicted at once, so that it need not become one. */
static bool orphans_have_no_room(const struct cache_ctx *ctx)
{
    return !ctx->accounts->keeps_orphans ||
           (memory_is_exceeded(&ctx->store_ctx) && !evict_has_orphans(ctx));
}

struct band_item band_item_of(const struct cache_ctx *ctx, const struct list *list,
                              const struct item *item)
{
    return (struct band_item){holders_band(ctx->accounts, item),
                              store_hash_of(ctx->store_ctx.store, item),
                              holders_share_at_most(ctx->accounts, item, 1), list_budget(list)};
}

/* A request that adds nothing can still cause evictions, by removing a key with a shared value. */
static bool is_ripple(const struct cache_ctx *ctx, const struct list *list)
{
    if (ctx->grown_list != NULL)
        return ctx->grown_list != list;
    return ctx->has_inflated && list_limit(list) == list_budget(list);
}

/* A moving average of about 16 evictions, which starts afresh after a pause. */
static void record_age(struct cache_ctx *ctx, const struct list *list, const struct holder *holder)
{
    struct eviction_age *recent = &ctx->eviction_ages[list->number];
    const uint32_t now = ctx->store_ctx.now;
    const uint32_t through = atomic_load_explicit(&recent->through, memory_order_relaxed);
    const uint64_t mean = atomic_load_explicit(&recent->mean, memory_order_relaxed);
    const uint64_t age = atime_age(holder->atime, ctx->store_ctx.atime);
    atomic_store_explicit(&recent->mean,
                          through > 0 && through >= now ? (15 * mean + age) / 16 : age,
                          memory_order_relaxed);
    atomic_store_explicit(&recent->through, now + 1, memory_order_relaxed);
}

static void record_eviction(struct cache_ctx *ctx, struct shard *shard, const struct list *list,
                            ref_t holder)
{
    const ref_t ref = holders_item(shard, holder);
    const struct item *item = shard_item(shard, ref);
    ctx->evicted++;
    accounts_count(ctx, list->number, COUNT_EVICTIONS);
    record_age(ctx, list, holder_at(&shard->slab, holder));
    if (is_ripple(ctx, list))
        accounts_count(ctx, list->number, COUNT_RIPPLE_EVICTIONS);
    if (!item->fetched)
        accounts_count(ctx, list->number, COUNT_EVICTED_UNFETCHED);
    if (item->expiry != 0)
        accounts_count(ctx, list->number, COUNT_EVICTED_NONZERO);
    if (ctx->accounts->banding.is_auto)
        band_budgets_on_eviction(list->band_budgets, band_item_of(ctx, list, item));

    struct item_visitor *visitor =
        atomic_load_explicit(&ctx->store_ctx.ctx.backend->eviction_visitor, memory_order_acquire);
    if (visitor != NULL)
        store_visit(&ctx->store_ctx, shard, ref, holder_at(&shard->slab, holder)->tenant, visitor);
}

static void evict(struct cache_ctx *ctx, struct shard *shard, const struct list *list,
                  const struct policy_ctx *policy_ctx, ref_t holder, bool destroy)
{
    struct store_ctx *store_ctx = &ctx->store_ctx;
    const ref_t ref = holders_item(shard, holder);
    const struct item *item = shard_item(shard, ref);
    const uint64_t hash = store_hash_of(store_ctx->store, item);
    const bool cannot_stay = orphans_have_no_room(ctx);
    evict_prefetch(store_ctx->store, shard, holder_at(&shard->slab, holder), cannot_stay);
    if (cannot_stay)
        item_prefetch_rest(item);
    if (destroy || store_is_dead(store_ctx, shard, item)) {
        store_remove(store_ctx, shard, hash, ref);
        return;
    }
    record_eviction(ctx, shard, list, holder);
    if (list->policy->evict != NULL)
        list->policy->evict(policy_ctx, holder, hash);
    if (!holders_leave(ctx, shard, holder))
        return;
    if (cannot_stay)
        store_destroy(store_ctx, shard, hash, ref);
    else
        holders_orphan(ctx, shard, ref);
}

/* 0 if the list shard is empty. What an earlier policy left in a queue that this one does not know
 * has not been used since, and goes first. */
static ref_t choose_victim(const struct policy *policy, const struct policy_ctx *ctx)
{
    if (!policy->has_second_queue && ctx->list->lengths[SECOND_QUEUE] > 0)
        return ctx->list->queues[SECOND_QUEUE].tail;
    return ctx->list->items > 0 ? policy->victim(ctx) : 0;
}

/* A policy's own hint goes out of date with hits, with time and through other threads. So it is
 * renewed once the shard is locked, and may then lose to another shard's. */
static bool is_still_chosen(struct cache_ctx *ctx, const struct list *list, const struct band *band,
                            struct shard *shard, uint64_t skipped)
{
    if (list->policy->evict_hint == NULL || band->evict_hints == NULL)
        return true;
    list_update_evict_hint(ctx, list, shard, band);
    return band_choose_shard(band, ctx->store_ctx.store, skipped, shard) == shard;
}

static bool evict_from_band(struct cache_ctx *ctx, const struct list *list, const struct band *band,
                            enum in_use in_use)
{
    struct store *store = ctx->store_ctx.store;
    const struct policy *policy = list->policy;
    uint64_t skipped = 0;
    struct shard *shard;
    while ((shard = band_choose_shard(band, store, skipped, ctx->shard)) != NULL) {
        const struct policy_ctx policy_ctx = policy_ctx_of(ctx, shard, band);
        store_lock(shard);
        if (!is_still_chosen(ctx, list, band, shard, skipped)) {
            store_unlock(store, shard);
            continue;
        }
        const ref_t victim = choose_victim(policy, &policy_ctx);
        const bool is_in_use = victim != 0 && policy_holder_in_use(&policy_ctx, victim);
        const bool evicts = victim != 0 && !(is_in_use && in_use == IN_USE_SPARED);
        if (evicts)
            evict(ctx, shard, list, &policy_ctx, victim, is_in_use && in_use == IN_USE_DESTROYED);
        store_unlock(store, shard);
        if (evicts)
            return true;
        skipped |= UINT64_C(1) << shard->number;
    }
    return false;
}

bool evict_from(struct cache_ctx *ctx, struct list *list, enum in_use in_use)
{
    return (in_use != IN_USE_DESTROYED && dead_may_exist(ctx) && dead_reclaim_from(ctx, list)) ||
           evict_live_from(ctx, list, in_use);
}

bool evict_live_from(struct cache_ctx *ctx, struct list *list, enum in_use in_use)
{
    uint32_t skipped = 0;
    for (unsigned tries = 0; tries < list->band_count; tries++) {
        const unsigned band =
            list->band_budgets != NULL
                ? band_budgets_choose_band(list->band_budgets, list_limit(list), skipped)
                : 0;
        if (evict_from_band(ctx, list, &list->bands[band], in_use))
            return true;
        skipped |= 1U << band;
    }
    return false;
}

bool evict_oldest_orphan(struct cache_ctx *ctx)
{
    struct store *store = ctx->store_ctx.store;
    const struct band *orphans = &ctx->accounts->orphans;
    struct shard *shard = band_choose_shard(orphans, store, 0, NULL);
    if (shard == NULL)
        return false;
    store_lock(shard);
    const ref_t ref = orphans->shards[shard->number].queues[FIRST_QUEUE].tail;
    if (ref != 0) {
        const struct item *item = shard_item(shard, ref);
        evict_prefetch(store, shard, &item->holder, true);
        store_remove(&ctx->store_ctx, shard, store_hash_of(store, item), ref);
    }
    store_unlock(store, shard);
    return true;
}
