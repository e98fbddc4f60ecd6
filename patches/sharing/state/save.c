/*
 * Saves the cache as a stream that does not depend on its layout in memory.
 *
 * An item with one holder is written at its place in its list's order. One with several is written
 * before all those, with all its holders, so that no list is ever charged more than it was. Each of
 * its places is then a record that names its key.
 */
#include <errno.h>

#include "memcached/store/command.h"
#include "patches/sharing/holders.h"
#include "patches/sharing/list_policy.h"
#include "patches/sharing/state/dictionaries.h"
#include "patches/sharing/state/records.h"
#include "patches/sharing/state/shared_values.h"
#include "patches/sharing/state/state.h"
#include "patches/sharing/state/walk.h"

struct saver {
    struct cache *cache;
    struct cache_ctx *ctx;
    struct state_writer *writer;
    uint64_t saved_ns; /* in the store's time */
};

/* From the moment of saving until one of the store's seconds that has not yet come. 0 stays 0. */
static uint64_t ms_until(const struct saver *saver, uint32_t second)
{
    return second == 0 ? 0 : (second * NS_PER_SECOND - saver->saved_ns - 1) / NS_PER_MS + 1;
}

/* ---- The store and its tenants ---- */

static void save_store(const struct saver *saver)
{
    const struct cache *cache = saver->cache;
    const struct store *store = &cache->store;
    uint64_t last_cas = 0;
    for (unsigned i = 0; i < store->shard_count; i++)
        last_cas = store->shards[i].last_cas > last_cas ? store->shards[i].last_cas : last_cas;
    struct state_writer *writer = saver->writer;
    state_begin(writer, STATE_STORE);
    state_put_bytes(writer,
                    (struct span){(const char *)store->hasher.secret, sizeof store->hasher.secret});
    state_put_number(writer, (last_cas + 1) * SHARDS_MAX - 1);
    state_put_bytes(writer, span_of_string(config_charge_name(cache->accounts.unit)));
    state_put_bytes(writer, span_of_string(config_mode_names[cache_mode(cache)]));
    state_put_number(writer, store->shard_count);
    state_put_number(writer, cache->accounts.banding.count);
    state_end(writer);
}

static void save_keyspace(const struct saver *saver, const struct cache_tenant *names,
                          unsigned keyspace)
{
    struct state_writer *writer = saver->writer;
    state_begin(writer, STATE_KEYSPACE);
    state_put_number(writer, keyspace);
    state_put_number(writer, names->keyspace != NULL);
    state_put_bytes(writer,
                    span_of_string(names->keyspace != NULL ? names->keyspace : names->name));
    state_put_number(writer, ms_until(saver, saver->cache->store.delayed_flushes.times[keyspace]));
    state_end(writer);
}

static void save_tenant(const struct saver *saver, unsigned tenant)
{
    const struct cache *cache = saver->cache;
    const struct list *list = cache->accounts.lists[tenant];
    struct state_writer *writer = saver->writer;
    state_begin(writer, STATE_TENANT);
    state_put_number(writer, tenant);
    state_put_bytes(writer, span_of_string(cache->tenants[tenant].name));
    state_put_number(writer, cache->store.keyspace_of[tenant]);
    state_put_bytes(writer, span_of_string(policy_names[policy_id_of(list->policy)]));
    state_put_number(writer, (uint64_t)(list_budget(list) / CHARGE_SCALE));
    state_put_number(writer, (uint64_t)(list_charged(list) / CHARGE_SCALE));
    state_put_number(
        writer, cache->tenants[tenant].rule.is_auto ? cache->auto_budgets.tenants[tenant].goal : 0);
    state_put_number(writer, cache->dedup.groups[tenant]);
    state_end(writer);
}

static void save_tenants(const struct saver *saver)
{
    const struct cache *cache = saver->cache;
    bool is_saved[KEYSPACES_MAX] = {false};
    for (unsigned tenant = 0; tenant < cache->accounts.tenant_end; tenant++) {
        if (cache->tenants[tenant].name == NULL)
            continue;
        const unsigned keyspace = cache->store.keyspace_of[tenant];
        if (!is_saved[keyspace])
            save_keyspace(saver, &cache->tenants[tenant], keyspace);
        is_saved[keyspace] = true;
        save_tenant(saver, tenant);
    }
}

static void save_contents(const struct saver *saver)
{
    const struct store *store = &saver->cache->store;
    uint64_t items = 0;
    for (unsigned i = 0; i < store->shard_count; i++)
        items += store->shards[i].index.items;
    state_begin(saver->writer, STATE_CONTENTS);
    state_put_number(saver->writer, items);
    state_put_number(saver->writer, (uint64_t)store->used);
    state_end(saver->writer);
}

/* ---- What the lists have learnt. Each record names a tenant that has the list ---- */

static void save_policy(const struct saver *saver, unsigned tenant, const struct list *list)
{
    if (list->policy->state == NULL)
        return;
    state_begin(saver->writer, STATE_POLICY);
    state_put_number(saver->writer, tenant);
    list->policy->state->save(list->policy_state, saver->ctx->store_ctx.atime, saver->writer);
    state_end(saver->writer);
}

static void save_history(const struct saver *saver, unsigned tenant, const struct list *list)
{
    const unsigned shards = saver->cache->store.shard_count;
    for (unsigned i = 0; i < list->band_count * shards; i++) {
        const struct list_shard *list_shard = &list->bands[i / shards].shards[i % shards];
        for (uint32_t page = 0; (uint64_t)page * PAGE_BYTES < list_shard->history_bytes; page++) {
            state_begin(saver->writer, STATE_HISTORY);
            state_put_number(saver->writer, tenant);
            state_put_number(saver->writer, i / shards);
            state_put_number(saver->writer, i % shards);
            list->policy->state->save_history(list_shard, page, saver->writer);
            state_end(saver->writer);
        }
    }
}

static void save_tuning(const struct saver *saver, unsigned tenant, const struct list *list)
{
    state_begin(saver->writer, STATE_TUNING);
    state_put_number(saver->writer, tenant);
    for (unsigned band = 0; band < list->band_count; band++) {
        uint64_t items = 0;
        uint64_t target = 0;
        for (unsigned i = 0; i < saver->cache->store.shard_count; i++) {
            items += list->bands[band].shards[i].items;
            target += list->bands[band].shards[i].target;
        }
        state_put_number(saver->writer, items);
        state_put_number(saver->writer, target);
        state_put_number(saver->writer, saver->cache->accounts.banding.is_auto
                                            ? list->band_budgets->fractions[band]
                                            : 0);
    }
    state_end(saver->writer);
}

static void for_each_list(const struct saver *saver,
                          void (*save)(const struct saver *, unsigned tenant, const struct list *))
{
    const struct cache *cache = saver->cache;
    for (unsigned tenant = 0; tenant < cache->accounts.tenant_end; tenant++) {
        if (cache->tenants[tenant].name == NULL)
            continue;
        save(saver, tenant, cache->accounts.lists[tenant]);
        if (cache->pool != NULL)
            return;
    }
}

/* ---- Items ---- */

/* `place` is NULL for a holder whose position has a record of its own. */
static void put_holder(const struct saver *saver, struct shard *shard, ref_t ref,
                       const struct walk_place *place)
{
    const struct accounts *accounts = &saver->cache->accounts;
    const struct holder *holder = holder_at(&shard->slab, ref);
    const struct item *item = shard_item(shard, holders_item(shard, ref));
    const struct list *list = holders_list(accounts, shard, ref);
    const struct cost cost = holders_cost(accounts, item);
    struct saved_holder saved = {
        .tenant = holder->tenant,
        .age = atime_age(holder->atime, saver->ctx->store_ctx.atime),
        .charge = (uint64_t)(holders_share(accounts, cost, holders_count(item)) +
                             value_charges_part(saver->ctx, list, item)) /
                  (CHARGE_SCALE / SAVED_CHARGE_SCALE),
        .freq = holder->freq,
        .is_from_hand = place != NULL && place->is_from_hand,
        .standing = {place != NULL ? place->queue : QUEUE_UNKNOWN, holder->state},
    };
    const struct policy_ctx policy_ctx = policy_ctx_of(saver->ctx, shard, &list->bands[cost.band]);
    if (list->policy->assess != NULL)
        list->policy->assess(&policy_ctx, ref, &saved.standing);
    records_put_holder(saver->writer, &saved);
}

static struct saved_key key_of(const struct item *item)
{
    return (struct saved_key){item_keyspace(item), {item_key(item), item->key_length}};
}

static void save_item(const struct saver *saver, const struct walk_place *place)
{
    struct store_ctx *ctx = &saver->ctx->store_ctx;
    struct shard *shard = place->shard;
    const struct item *item = shard_item(shard, place->holder);
    const struct command command = {.ctx = ctx,
                                    .shard = shard,
                                    .key = key_of_item(&ctx->store->hasher, item),
                                    .ref = place->holder};
    const struct saved_item saved = {
        .key = key_of(item),
        .marks = item->fetched * MARK_FETCHED | item->stale * MARK_STALE |
                 item->token_taken * MARK_TOKEN_TAKEN | item->key_in_base64 * MARK_KEY_IN_BASE64 |
                 item->has_own_cas * MARK_OWN_CAS,
        .client_flags = item_client_flags(item),
        .cas = command_cas(&command),
        .ttl_ms = ms_until(saver, item->expiry),
        .holder_count = holders_count(item),
        .orphan_age = atime_age(item->holder.atime, ctx->atime),
    };
    shared_values_save(ctx, item, saver->writer);
    state_begin(saver->writer, STATE_ITEM);
    records_put_item(saver->writer, &saved);
    for (ref_t at = holders_first(shard, place->holder); at != 0; at = holders_next(shard, at))
        put_holder(saver, shard, at, saved.holder_count == 1 ? place : NULL);
    value_save(ctx, &shard->slab, item, saver->writer);
}

/* NULL if it has expired or been flushed. */
static const struct item *live_item(const struct saver *saver, const struct walk_place *place)
{
    const struct item *item = shard_item(place->shard, holders_item(place->shard, place->holder));
    return store_is_dead(&saver->ctx->store_ctx, place->shard, item) ? NULL : item;
}

static bool save_if_shared(void *context, const struct walk_place *place)
{
    const struct saver *saver = context;
    if (holder_at(&place->shard->slab, place->holder)->is_node)
        return true;
    const struct item *item = live_item(saver, place);
    if (item != NULL && holders_count(item) > 1)
        save_item(saver, place);
    return saver->writer->failure == 0;
}

static bool save_place(void *context, const struct walk_place *place)
{
    const struct saver *saver = context;
    const struct item *item = live_item(saver, place);
    if (item != NULL && holders_count(item) <= 1) {
        save_item(saver, place);
    } else if (item != NULL) {
        state_begin(saver->writer, STATE_POSITION);
        records_put_key(saver->writer, key_of(item));
        put_holder(saver, place->shard, place->holder, place);
        state_end(saver->writer);
    }
    return saver->writer->failure == 0;
}

void cache_save(struct backend *backend, struct state_writer *writer)
{
    struct cache *cache = cache_of(backend);
    struct store_ctx *ctx = store_ctx_of(backend->ctx_open(backend, cache->ctx_count - 1));
    store_tick(ctx);
    struct saver saver = {cache, cache_ctx_of(ctx), writer,
                          writer->saved_ns - cache->store.epoch_ns};
    save_store(&saver);
    save_tenants(&saver);
    save_contents(&saver);
    for_each_list(&saver, save_policy);
    dictionaries_save(cache, writer);
    if (!walk_holders(cache, WALK_SHARING_LISTS, ctx->atime, save_if_shared, &saver) ||
        !walk_holders(cache, WALK_LISTS, ctx->atime, save_place, &saver))
        writer->failure = ENOMEM;
    for_each_list(&saver, save_history);
    for_each_list(&saver, save_tuning);
    /* Last, since they are to take only the room that is left. */
    if (!walk_holders(cache, WALK_ORPHANS, ctx->atime, save_place, &saver))
        writer->failure = ENOMEM;
    backend->ctx_close(&ctx->ctx);
}
