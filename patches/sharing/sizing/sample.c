/* Chooses the requests that a list's curve samples, and describes their items to it. */
#include "memcached/core/semantics.h"
#include "patches/sharing/cache_state.h"
#include "patches/sharing/holders.h"

enum {
    /* Requests from one sample to the next, on average. */
    INTERVAL_MIN = 4,
    INTERVAL_MAX = 1 << 20,
    /* A tenant may be this many samples ahead of its allowance, as in a burst. */
    SAMPLES_AHEAD = 64,

    USE_CLASSES = 4,
    SIZE_CLASSES = WAIT_CLASSES / USE_CLASSES,
};

/* Counts this one in, and returns how many tenants have lately sampled on this worker. */
static unsigned count_busy_tenants(struct cache_ctx *ctx, struct sampler *sampler, uint64_t now_ns)
{
    if (now_ns >= ctx->sampling_until_ns) {
        ctx->sampling_until_ns = now_ns + NS_PER_SECOND;
        ctx->sampling_tenants_before = ctx->sampling_tenants;
        ctx->sampling_tenants = 0;
    }
    ctx->sampling_tenants += sampler->counted_until_ns != ctx->sampling_until_ns;
    sampler->counted_until_ns = ctx->sampling_until_ns;
    return ctx->sampling_tenants > ctx->sampling_tenants_before ? ctx->sampling_tenants
                                                                : ctx->sampling_tenants_before;
}

/* Adjusts the interval so that a worker takes about one sample in each `sample_period_ns`, which
 * its busy tenants share. So sampling costs the same small part of its time at any rate of
 * requests. */
static void schedule_sample(struct cache_ctx *ctx, struct sampler *sampler, uint64_t now_ns)
{
    const uint64_t period =
        ctx->accounts->sample_period_ns * count_busy_tenants(ctx, sampler, now_ns);
    sampler->due_ns += period;
    if (sampler->due_ns > now_ns + SAMPLES_AHEAD * period) {
        sampler->due_ns = now_ns + SAMPLES_AHEAD * period;
        sampler->interval += sampler->interval < INTERVAL_MAX ? sampler->interval / 32 + 1 : 0;
    } else if (sampler->due_ns < now_ns) {
        sampler->interval -= sampler->interval / (now_ns - sampler->due_ns > 16 * period ? 4 : 32);
        sampler->interval -= sampler->interval > 0;
        sampler->due_ns = now_ns;
    }
    sampler->interval = sampler->interval > INTERVAL_MIN ? sampler->interval : INTERVAL_MIN;
    /* By chance, so that it does not keep step with a pattern in the requests. */
    sampler->countdown = (int32_t)random_below(&ctx->sampling, 2 * sampler->interval - 1);
}

/* Sizes go by factors of four, from 128 up. */
static unsigned class_of(const struct policy *policy, unsigned uses, float size)
{
    if (policy->ranking_share == 0)
        return 0;
    const unsigned range =
        policy->ranks_by_size ? log_scale_step(size < 32 ? 1 : size / 32, 0) / 2 : 0;
    return (range < SIZE_CLASSES ? range : SIZE_CLASSES - 1) * USE_CLASSES +
           (uses < 2 ? uses : 2 + (uses >= 4));
}

/* False if the request leaves nothing that a larger budget would keep. */
static bool describe_item(struct cache_ctx *ctx, const struct list *list, const struct key *key,
                          const struct request *request, struct curve_use *use)
{
    struct store *store = ctx->store_ctx.store;
    struct shard *shard = store_shard(store, key->hash);
    unsigned uses = 0;
    store_lock(shard);
    const ref_t ref = index_find(&shard->index, key);
    const struct item *item = shard_item(shard, ref);
    const bool is_stored = ref != 0 && !store_is_dead(&ctx->store_ctx, shard, item);
    if (is_stored) {
        const ref_t ref_of_holder = holders_find(ctx->accounts, shard, ref, list);
        const struct holder *holder = holder_at(&shard->slab, ref_of_holder);
        const int64_t share = holders_share(ctx->accounts, holders_cost(ctx->accounts, item),
                                            holders_count(item) + (ref_of_holder == 0));
        use->wait.size = (float)(share + value_charges_part(ctx, list, item)) / CHARGE_SCALE;
        use->expiry = item->expiry;
        /* A policy that keeps no count may mark a use by the queue alone. */
        if (ref_of_holder != 0)
            uses = list->policy->hits_relink ? holder->state : holder->freq;
    }
    store_unlock(store, shard);

    /* A value that is too large for the budget must count, or the budget could never grow to it. */
    const bool was_refused = !is_stored && (request->op == OP_SET || request->op == OP_ADD) &&
                             !request_has(request, REQ_CAS) && request->ttl >= 0;
    if (was_refused) {
        use->wait.size = (float)request_value_length(request);
        use->expiry = ttl_to_expiry(request->ttl, ctx->store_ctx.now);
    }
    use->wait.class = class_of(list->policy, uses, use->wait.size);
    return is_stored || (was_refused && ctx->accounts->unit != CHARGE_COUNT);
}

static struct curve_counts take_counts(struct cache_ctx *ctx, unsigned tenant)
{
    struct sampler *sampler = &ctx->samplers[tenant];
    const struct counter *counts = ctx->counts[tenant];
    const uint64_t hits = counter_read(&counts[COUNT_LIST_HITS]);
    const uint64_t reads =
        hits + counter_read(&counts[COUNT_SHARED_HITS]) + counter_read(&counts[COUNT_MISSES]);
    const struct curve_counts taken = {(uint64_t)(sampler->told_countdown - sampler->countdown),
                                       reads - sampler->told_reads, hits - sampler->told_hits};
    sampler->told_reads = reads;
    sampler->told_hits = hits;
    return taken;
}

void sizing_record_use(struct cache_ctx *ctx, unsigned tenant, const struct key *key,
                       const struct request *request)
{
    const struct cache *cache = cache_of(ctx->store_ctx.ctx.backend);
    const struct list *list = ctx->accounts->lists[tenant];
    struct sampler *sampler = &ctx->samplers[tenant];
    const float budget = (float)list_budget(list) / CHARGE_SCALE;
    const float reach = cache->tenants[tenant].rule.is_auto
                            ? (float)atomic_load(&ctx->accounts->memory)
                            : CURVE_BUDGETS * budget;
    struct curve_use use = {
        .hash = key->hash,
        .is_read = request->op == OP_GET,
        .counts = take_counts(ctx, tenant),
        .scratch = &ctx->curve_scratch,
        .now_ns = ctx->store_ctx.atime << ATIME_NS_SHIFT,
        .second = ctx->store_ctx.now,
        .budget = budget,
        .charged = (float)list_charged(list) / CHARGE_SCALE,
        .budget_max = reach > CURVE_BUDGETS * budget ? reach : CURVE_BUDGETS * budget,
        .ranking_share = list->policy->ranking_share,
    };
    if (list->policy == &policy_adaptive)
        use.ranking_share -= (float)list->params.grace_percent / 100;
    if (sampler->countdown < 0) {
        if (describe_item(ctx, list, key, request, &use))
            use.wait.weight = sampler->interval > 0 ? (float)sampler->interval : 1;
        schedule_sample(ctx, sampler, use.now_ns);
    }
    sampler->told_countdown = sampler->countdown;
    curve_record(list->curve, &use);
}

void sizing_on_executed(struct store_ctx *ctx, const struct request *requests,
                        const struct key *keys, size_t count)
{
    for (size_t i = 0; i < count; i++)
        sizing_observe(cache_ctx_of(ctx), requests[i].tenant, &keys[i], &requests[i]);
}
