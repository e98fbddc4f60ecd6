/* What each request does to the lists: table 8 of the sharing paper. */
#include "patches/sharing/accounting.h"

#include "memcached/store/encoding.h"
#include "patches/sharing/dead.h"
#include "patches/sharing/evict.h"
#include "patches/sharing/holders.h"
#include "patches/sharing/ripple.h"
#include "patches/sharing/sizing.h"

static struct list *own_list(const struct cache_ctx *ctx)
{
    return ctx->accounts->lists[ctx->store_ctx.tenant];
}

static const struct list_miss_setting *own_list_miss(const struct cache_ctx *ctx)
{
    return &ctx->accounts->list_misses[ctx->store_ctx.tenant];
}

/* The item is about to come onto the tenant's list. */
static void record_arrival(struct cache_ctx *ctx, struct shard *shard, ref_t ref)
{
    struct list *list = own_list(ctx);
    ctx->grown_list = list;
    /* That clears `grown_list` again, even if there is no memory for the holder. */
    ctx->store_ctx.needs_eviction = true;
    ctx->shard = shard;
    if (ctx->accounts->banding.is_auto)
        band_budgets_on_arrival(list->band_budgets,
                                band_item_of(ctx, list, shard_item(shard, ref)));
}

/* How much more the tenant's list may be charged at once. */
static int64_t chargeable(const struct cache_ctx *ctx)
{
    const struct list *list = own_list(ctx);
    return list_budget(list) - (ctx->accounts->never_evicts ? list_charged(list) : 0);
}

static void join_if_it_fits(struct cache_ctx *ctx, struct shard *shard, ref_t ref)
{
    const struct item *item = shard_item(shard, ref);
    if (holders_share_at_most(ctx->accounts, item, holders_count(item) + 1) > chargeable(ctx))
        return;
    record_arrival(ctx, shard, ref);
    holders_join(ctx, shard, ref);
}

/* Whether the tenant gets an item that is not on its list. */
static bool is_served_off_list(struct cache_ctx *ctx, const struct item *item)
{
    const struct list_miss_setting *list_miss = own_list_miss(ctx);
    if (list_miss->rule == LIST_MISS_DELAY && list_miss->delay_ns > ctx->store_ctx.throttle_ns)
        ctx->store_ctx.throttle_ns = list_miss->delay_ns;
    if (list_miss->rule == LIST_MISS_BLOCK)
        return random_below(&ctx->random, holders_count(item) + 1) != 0;
    return list_miss->rule != LIST_MISS_MISS;
}

static bool on_use(struct store_ctx *store_ctx, struct shard *shard, ref_t ref, enum use use)
{
    struct cache_ctx *ctx = cache_ctx_of(store_ctx);
    const ref_t holder = holders_find(ctx->accounts, shard, ref, own_list(ctx));
    const bool is_served = holder != 0 || is_served_off_list(ctx, shard_item(shard, ref));
    if (use != USE_TOUCH) {
        const enum list_counter off_list = is_served ? COUNT_SHARED_HITS : COUNT_MISSES;
        accounts_count(ctx, store_ctx->tenant, holder != 0 ? COUNT_LIST_HITS : off_list);
    }
    if (use == USE_PEEK || !is_served)
        return is_served;
    if (holder != 0)
        holders_hit(ctx, shard, holder, use == USE_TOUCH);
    else
        join_if_it_fits(ctx, shard, ref);
    return true;
}

static void on_miss(struct store_ctx *ctx)
{
    accounts_count(cache_ctx_of(ctx), ctx->tenant, COUNT_MISSES);
}

static uint64_t last_use(const struct store_ctx *ctx, const struct shard *shard, ref_t ref)
{
    uint64_t latest = 0;
    for (ref_t holder = ref; holder != 0; holder = holders_next(shard, holder)) {
        const uint64_t atime = atime_unwrap(holder_at(&shard->slab, holder)->atime, ctx->atime);
        latest = atime > latest ? atime : latest;
    }
    return latest;
}

static bool lacks_free_memory(const struct cache_ctx *ctx, uint32_t footprint)
{
    const struct store *store = ctx->store_ctx.store;
    return atomic_load_explicit(&store->used, memory_order_relaxed) + footprint >
               (int64_t)atomic_load_explicit(&store->memory, memory_order_relaxed) &&
           !evict_has_orphans(ctx);
}

/* An item must fit in the budget even if no other has its value. */
static enum status allow(struct store_ctx *store_ctx, struct item_dims dims,
                         const struct stored_value *stored)
{
    struct cache_ctx *ctx = cache_ctx_of(store_ctx);
    const struct accounts *accounts = ctx->accounts;
    const struct list *list = own_list(ctx);
    if (list->policy->prefetch != NULL && list->band_count == 1)
        list->policy->prefetch(
            &list->bands->shards[store_shard(store_ctx->store, store_ctx->hash)->number],
            store_ctx->hash);
    uint32_t footprint = item_footprint(dims);
    if (stored != NULL && stored->encoding.kind == ENCODING_REFERENCE) {
        const struct item_size size = reference_size(stored->encoding, stored->bytes.value.tail);
        dims.length = size.length;
        footprint += size.footprint;
    }
    const int64_t length =
        (int64_t)charge_length(accounts->unit, dims.length, footprint) * CHARGE_SCALE;
    if (length > list_budget(list) - list->dictionary_charge)
        return STATUS_TOO_LARGE;
    if (footprint <= atomic_load_explicit(&accounts->memory, memory_order_relaxed) &&
        !(accounts->never_evicts &&
          (length > chargeable(ctx) || lacks_free_memory(ctx, footprint))))
        return STATUS_OK;
    accounts_count(ctx, store_ctx->tenant, COUNT_OUT_OF_MEMORY);
    return STATUS_NO_MEMORY;
}

/* Unless on_list_miss = serve, a write joins the list only if it brings the whole value.
 * Otherwise an append would be a free way to get at another tenant's item. */
static bool write_joins(const struct cache_ctx *ctx)
{
    const enum op op = ctx->store_ctx.request->op;
    return own_list_miss(ctx)->rule == LIST_MISS_SERVE || op == OP_SET || op == OP_ADD ||
           op == OP_REPLACE;
}

static void on_written(struct store_ctx *store_ctx, struct shard *shard, ref_t ref, ref_t replaced)
{
    struct cache_ctx *ctx = cache_ctx_of(store_ctx);
    accounts_count(ctx, store_ctx->tenant, COUNT_TOTAL_ITEMS);
    ctx->wrote = true;
    if (replaced == 0) {
        record_arrival(ctx, shard, ref);
        holders_start(ctx, shard, ref);
        return;
    }
    ctx->grown_list = own_list(ctx);
    ctx->shard = shard;
    if (ref != replaced)
        holders_transfer(ctx, shard, replaced, ref);
    const ref_t holder = holders_find(ctx->accounts, shard, ref, ctx->grown_list);
    if (holder != 0) {
        holders_hit(ctx, shard, holder, true);
    } else if (write_joins(ctx)) {
        record_arrival(ctx, shard, ref);
        ctx->wrote = holders_join(ctx, shard, ref);
    } else {
        ctx->wrote = false;
    }
}

/* A client that fills its misses with add would otherwise never get the item onto its list. */
static bool heeds_add(struct store_ctx *store_ctx, const struct shard *shard, ref_t ref)
{
    const struct cache_ctx *ctx = cache_ctx_of(store_ctx);
    return own_list_miss(ctx)->rule != LIST_MISS_SERVE &&
           holders_find(ctx->accounts, shard, ref, own_list(ctx)) == 0;
}

static void on_add_refused(struct store_ctx *ctx, struct shard *shard, ref_t ref)
{
    join_if_it_fits(cache_ctx_of(ctx), shard, ref);
}

static void on_removed(struct store_ctx *store_ctx, struct shard *shard, ref_t ref)
{
    struct cache_ctx *ctx = cache_ctx_of(store_ctx);
    const struct item *item = shard_item(shard, ref);
    if (!item_is_orphan(item) && store_is_dead(store_ctx, shard, item)) {
        const unsigned number = holders_list(ctx->accounts, shard, ref)->number;
        accounts_count(ctx, number, COUNT_RECLAIMED);
        if (!item->fetched)
            accounts_count(ctx, number, COUNT_EXPIRED_UNFETCHED);
    }
    holders_clear(ctx, shard, ref);
}

static void on_moved(struct store_ctx *ctx, struct shard *shard, ref_t from, ref_t to)
{
    holders_follow_move(cache_ctx_of(ctx), shard, from, to);
}

const struct evictor_ops sharing_evictor = {
    .use = on_use,
    .miss = on_miss,
    .last_use = last_use,
    .allow = allow,
    .written = on_written,
    .heeds_add = heeds_add,
    .add_refused = on_add_refused,
    .removed = on_removed,
    .flushed = dead_on_flush,
    .reclaimed = dead_on_reclaimed,
    .moved = on_moved,
    .enforce_limits = ripple_enforce_limits,
    .executed = sizing_on_executed,
};
