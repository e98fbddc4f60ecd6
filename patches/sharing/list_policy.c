#include "patches/sharing/list_policy.h"

void list_charge_history(struct cache_ctx *ctx, struct list *list, const struct shard *shard,
                         unsigned band)
{
    struct list_shard *list_shard = &list->bands[band].shards[shard->number];
    const int64_t change = (int64_t)list_shard->history_bytes - list_shard->history_charged;
    list_shard->history_charged = list_shard->history_bytes;
    ctx->store_ctx.used += change;
    ctx->store_ctx.needs_eviction = true;
    if (ctx->accounts->unit == CHARGE_FOOTPRINT)
        accounts_charge(ctx, list, band, change * CHARGE_SCALE);
}

bool list_open_policy(const struct list *list, const struct policy *policy, void **state)
{
    *state = policy->state != NULL ? policy->state->open(&list->params) : NULL;
    return policy->state == NULL || *state != NULL;
}

static void detach(struct cache_ctx *ctx, struct list *list, const struct shard *shard,
                   unsigned band)
{
    const struct policy_ctx policy_ctx = policy_ctx_of(ctx, shard, &list->bands[band]);
    if (policy_ctx.list->history_bytes > 0) {
        list->policy->state->drop_history(policy_ctx.list);
        list_charge_history(ctx, list, shard, band);
    }
    list->policy->state->detach(&policy_ctx);
    policy_ctx.list->more_queues = NULL;
    policy_ctx.list->more_queue_count = 0;
}

void list_set_policy(struct cache_ctx *ctx, struct list *list, const struct policy *policy,
                     void *state)
{
    const struct store *store = ctx->store_ctx.store;
    if (list->policy_state != NULL) {
        for (unsigned band = 0; band < list->band_count; band++)
            for (unsigned i = 0; i < store->shard_count; i++)
                detach(ctx, list, &store->shards[i], band);
        list->policy->state->close(list->policy_state);
    }
    list->policy = policy;
    list->policy_state = state;
    for (unsigned i = 0; i < store->shard_count; i++) {
        const struct shard *shard = &store->shards[i];
        for (unsigned band = 0; band < list->band_count; band++) {
            const struct policy_ctx policy_ctx = policy_ctx_of(ctx, shard, &list->bands[band]);
            policy_ctx.list->hand = 0;
            policy_ctx.list->target = 0;
            /* A walk for dead items that is under way must begin again, since the queues change. */
            policy_ctx.list->needs_another_round = true;
            policy_ctx.list->policy_state = state;
            if (state != NULL)
                policy->state->attach(&policy_ctx, band * store->shard_count + i);
            list_update_evict_hint(ctx, list, shard, &list->bands[band]);
        }
    }
}
