/*
 * Loads what save.c wrote into a new cache, whose configuration may differ in any way. Tenants and
 * keyspaces are matched by name, as in a reload.
 *
 * Until the end, lists may exceed their budgets and only memory is enforced, as while a budget is
 * shrinking. So a cache that fitted before loses nothing on the way.
 */
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <strings.h>

#include "base/log.h"
#include "patches/sharing/list_policy.h"
#include "patches/sharing/state/cutoff.h"
#include "patches/sharing/state/dictionaries.h"
#include "patches/sharing/state/load_item.h"
#include "patches/sharing/state/shared_values.h"
#include "patches/sharing/state/state.h"

#define DAY_NS (86400 * NS_PER_SECOND)
/* The store's clock is put forward by this, so that the oldest access time is still above 0. */
#define CLOCK_LEAD_NS (200 * DAY_NS)
/* A longer stop adds only this to the items' ages, which would else all reach ATIME_AGE_MAX. */
#define AGING_MAX_NS (90 * DAY_NS)

enum {
    FOOTPRINT_MIN = 40
};

/* ---- The store and its tenants ---- */

static bool is_name(struct span saved, const char *name)
{
    return span_equals(saved, span_of_string(name));
}

static void load_store(struct loader *loader, struct state_record *record)
{
    const struct cache *cache = loader->cache;
    struct store *store = &loader->cache->store;
    const struct span secret = state_get_bytes(record, UINT32_MAX);
    loader->keeps_secret = secret.length == sizeof store->hasher.secret;
    if (loader->keeps_secret)
        span_put((char *)store->hasher.secret, secret);
    const uint64_t highest_cas = state_get_number(record, INT64_MAX);
    for (unsigned i = 0; i < store->shard_count; i++)
        store->shards[i].last_cas = highest_cas >= SHARDS_MAX ? highest_cas / SHARDS_MAX : 1;
    loader->keeps_unit =
        is_name(state_get_bytes(record, UINT32_MAX), config_charge_name(cache->accounts.unit));
    const struct span mode = state_get_bytes(record, UINT32_MAX);
    loader->keeps_mode = is_name(mode, config_mode_names[cache_mode(cache)]);
    loader->keeps_lists = is_name(mode, config_mode_names[MODE_POOLED]) == (cache->pool != NULL);
    loader->keeps_shards = state_get_number(record, UINT32_MAX) == store->shard_count;
    loader->band_count = (unsigned)state_get_number(record, UINT16_MAX);
    loader->stage = STAGE_TENANTS;
}

static bool has_name(const struct cache_tenant *tenant, struct span name)
{
    return tenant->name != NULL && strlen(tenant->name) == name.length &&
           strncasecmp(tenant->name, name.bytes, name.length) == 0;
}

static void load_keyspace(struct loader *loader, struct state_record *record)
{
    const struct cache *cache = loader->cache;
    struct loaded_keyspace *keyspace =
        &loader->keyspaces[state_get_number(record, KEYSPACES_MAX - 1)];
    const bool is_named = state_get_number(record, 1);
    const struct span name = state_get_bytes(record, UINT32_MAX);
    *keyspace =
        (struct loaded_keyspace){.flush_time = loader_second(loader, records_get_ms(record))};
    for (unsigned i = 0; i < cache->accounts.tenant_end && !keyspace->exists; i++) {
        const struct cache_tenant *tenant = &cache->tenants[i];
        keyspace->exists = tenant->keyspace != NULL ? is_named && is_name(name, tenant->keyspace)
                                                    : !is_named && has_name(tenant, name);
        keyspace->tenant = i;
        keyspace->number = cache->store.keyspace_of[i];
    }
}

static void load_tenant(struct loader *loader, struct state_record *record)
{
    const struct cache *cache = loader->cache;
    struct loaded_tenant *tenant = &loader->tenants[state_get_number(record, TENANTS_MAX - 1)];
    const struct span name = state_get_bytes(record, UINT32_MAX);
    const unsigned saved_keyspace = (unsigned)state_get_number(record, KEYSPACES_MAX - 1);
    const struct span policy = state_get_bytes(record, UINT32_MAX);
    if (tenant->list != NULL)
        state_fail_damaged(loader->reader);
    tenant->budget = state_get_number(record, INT64_MAX / CHARGE_SCALE);
    tenant->charged = state_get_number(record, INT64_MAX / CHARGE_SCALE);
    const uint64_t goal = state_get_number(record, INT64_MAX / CHARGE_SCALE);
    if (record->fields.length > 0)
        tenant->group = state_get_number(record, UINT64_MAX);
    unsigned number = 0;
    while (number < cache->accounts.tenant_end && !has_name(&cache->tenants[number], name))
        number++;
    if (number == cache->accounts.tenant_end)
        return;
    tenant->number = number;
    loader->keeps_group[number] = tenant->group == cache->dedup.groups[number];
    tenant->goal = cache->tenants[number].rule.is_auto && loader->keeps_unit ? goal : 0;
    tenant->list = cache->accounts.lists[number];
    tenant->keeps_policy = is_name(policy, policy_names[policy_id_of(tenant->list->policy)]);
    struct loaded_keyspace *keyspace = &loader->keyspaces[saved_keyspace];
    if (keyspace->exists && keyspace->number == cache->store.keyspace_of[number]) {
        keyspace->member = tenant;
        tenant->keeps_hashes = loader->keeps_secret && keyspace->number == saved_keyspace;
    }
}

/* ---- Before and after the items ---- */

/* Each list once. Tenants of a new cache are numbered without gaps. */
static unsigned list_count(const struct cache *cache)
{
    return cache->pool != NULL ? 1 : cache->accounts.tenant_end;
}

/* The tenants that had budget = auto divide what they start with as they had divided theirs. */
static void restore_auto_budgets(const struct loader *loader)
{
    struct auto_budgets *budgets = &loader->cache->auto_budgets;
    const struct loaded_tenant *const end = loader->tenants + TENANTS_MAX;
    uint64_t saved = 0;
    uint64_t present = 0;
    for (const struct loaded_tenant *tenant = loader->tenants; tenant < end; tenant++) {
        saved += tenant->goal;
        present += tenant->goal > 0 ? budgets->tenants[tenant->number].goal : 0;
    }
    if (saved == 0)
        return;
    for (const struct loaded_tenant *tenant = loader->tenants; tenant < end; tenant++)
        if (tenant->goal > 0)
            budgets->tenants[tenant->number].goal =
                (uint64_t)((__uint128_t)tenant->goal * present / saved);
    auto_budgets_fit(loader->cache, budgets->total);
}

/* A policy must neither count the holders as new entries, nor sort its queues for a hint while they
 * are incomplete. */
static void suspend_lists(struct loader *loader)
{
    struct accounts *accounts = &loader->cache->accounts;
    for (unsigned i = 0; i < list_count(loader->cache); i++) {
        struct list *list = accounts->lists[i];
        struct policy *linking = &loader->linking_policies[policy_id_of(list->policy)];
        *linking = *list->policy;
        linking->admit = policy_admit_at_head;
        linking->evict_hint = NULL;
        loader->list_policies[list->number] = list->policy;
        list->policy = linking;
        list->limit = INT64_MAX / 2;
    }
    accounts->is_shrinking = accounts->memory_is_shrinking = true;
}

static void resume_lists(struct loader *loader)
{
    struct cache *cache = loader->cache;
    for (unsigned i = 0; i < list_count(cache); i++) {
        struct list *list = cache->accounts.lists[i];
        list->policy = loader->list_policies[list->number];
        for (unsigned band = 0; band < list->band_count; band++)
            for (unsigned shard = 0; shard < cache->store.shard_count; shard++)
                list_update_evict_hint(loader->ctx, list, &cache->store.shards[shard],
                                       &list->bands[band]);
        shrink_set_budget(&cache->accounts, list, list_budget(list));
    }
    while (shrink_step(loader->ctx))
        continue;
}

/* Keys may come in the order of their hashes, which an index that is still small could not take. */
static void load_contents(struct loader *loader, struct state_record *record)
{
    struct store *store = &loader->cache->store;
    const uint64_t items = state_get_number(record, UINT64_MAX);
    const uint64_t used = state_get_number(record, UINT64_MAX);
    const uint64_t footprint =
        items > 0 && used / items > FOOTPRINT_MIN ? used / items : FOOTPRINT_MIN;
    const uint64_t most = store->memory / footprint;
    for (unsigned i = 0; i < store->shard_count; i++)
        index_reserve(&store->shards[i].index, (items < most ? items : most) / store->shard_count);
    restore_auto_budgets(loader);
    suspend_lists(loader);
    loader->stage = STAGE_CONTENTS;
    cutoff_find(loader);
}

static void remove_all(struct store_ctx *ctx)
{
    struct store *store = ctx->store;
    for (struct shard *shard = store->shards; shard < store->shards + store->shard_count; shard++) {
        for (uint64_t position = 0; position < INDEX_POSITIONS;) {
            ref_t refs[SEGMENT_SLOTS];
            const size_t count = index_list_segment(&shard->index, &position, refs);
            for (size_t i = 0; i < count; i++)
                store_remove(ctx, shard, store_hash_of(store, shard_item(shard, refs[i])), refs[i]);
        }
    }
    store_enforce_limits(ctx);
}

static void renew_delayed_flushes(const struct loader *loader)
{
    struct delayed_flushes *flushes = &loader->cache->store.delayed_flushes;
    for (unsigned i = 0; i < KEYSPACES_MAX; i++) {
        const struct loaded_keyspace *keyspace = &loader->keyspaces[i];
        if (!keyspace->exists || keyspace->flush_time <= loader->ctx->store_ctx.now)
            continue;
        flushes->times[keyspace->number] = keyspace->flush_time;
        if (keyspace->flush_time < flushes->soonest)
            flushes->soonest = keyspace->flush_time;
    }
}

/* Statistics count from the first request. */
static void forget_evictions(const struct loader *loader)
{
    for (unsigned i = 0; i < list_count(loader->cache); i++) {
        const unsigned number = loader->cache->accounts.lists[i]->number;
        memset(loader->ctx->counts[number], 0, sizeof *loader->ctx->counts);
        atomic_store(&loader->ctx->eviction_ages[number].through, 0);
    }
}

static void log_outcome(struct loader *loader)
{
#define LOSS_WORDS(constant, words) words,
    static const char *const words[] = {LOSS_TABLE(LOSS_WORDS)};
    const struct store *store = &loader->cache->store;
    uint64_t loaded = 0;
    for (unsigned i = 0; i < store->shard_count; i++)
        loaded += store->shards[i].index.items;
    /* Those that were evicted are all the others. */
    loader->losses[LOSS_NO_ROOM] = loader->items - loaded;
    for (unsigned loss = 0; loss < LOSS_NO_ROOM; loss++)
        loader->losses[LOSS_NO_ROOM] -= loader->losses[loss];
    char losses[LOSSES * 64] = "";
    for (unsigned loss = 0; loss < LOSSES; loss++)
        if (loader->losses[loss] > 0)
            snprintf(losses + strlen(losses), sizeof losses - strlen(losses), "; %" PRIu64 " %s",
                     loader->losses[loss], words[loss]);
    log_line(LOG_ALWAYS, "loaded %" PRIu64 " of %" PRIu64 " items in %.2f s%s", loaded,
             loader->items, (double)(clock_now_ns() - loader->reader->opened_ns) / NS_PER_SECOND,
             losses);
}

/* ---- What the lists had learnt ---- */

/* NULL unless the record's list is still the same list, under the same policy. */
static const struct loaded_tenant *same_list(struct loader *loader, struct state_record *record)
{
    const struct loaded_tenant *tenant =
        &loader->tenants[state_get_number(record, TENANTS_MAX - 1)];
    return tenant->keeps_policy && loader->keeps_unit && loader->keeps_lists ? tenant : NULL;
}

static void load_policy(struct loader *loader, struct state_record *record)
{
    const struct loaded_tenant *tenant = same_list(loader, record);
    if (tenant == NULL || tenant->list->policy->state == NULL)
        return;
    /* It would move the steps of grace under the holders. */
    if (loader->items > 0) {
        state_fail_damaged(loader->reader);
        return;
    }
    tenant->list->policy->state->load(tenant->list->policy_state, loader->saved_atime,
                                      tenant->keeps_hashes, record);
}

static void load_history(struct loader *loader, struct state_record *record)
{
    const struct loaded_tenant *tenant = same_list(loader, record);
    if (tenant == NULL || tenant->list->policy->state == NULL || !tenant->keeps_hashes ||
        !loader->keeps_shards || loader->band_count != tenant->list->band_count)
        return;
    struct list *list = tenant->list;
    const struct store *store = &loader->cache->store;
    const unsigned band = (unsigned)state_get_number(record, list->band_count - 1);
    const struct shard *shard = &store->shards[state_get_number(record, store->shard_count - 1)];
    const struct policy_ctx policy_ctx = policy_ctx_of(loader->ctx, shard, &list->bands[band]);
    if (policy_ctx.list->items <= 1)
        return;
    list->policy->state->load_history(&policy_ctx, record);
    list_charge_history(loader->ctx, list, shard, band);
    store_enforce_limits(&loader->ctx->store_ctx);
}

static void load_tuning(struct loader *loader, struct state_record *record)
{
    const struct loaded_tenant *tenant = same_list(loader, record);
    if (tenant == NULL || loader->band_count != tenant->list->band_count)
        return;
    const struct list *list = tenant->list;
    uint32_t fractions[BANDING_MAX];
    uint64_t sum = 0;
    for (unsigned band = 0; band < list->band_count; band++) {
        const uint64_t items = state_get_number(record, UINT64_MAX);
        const uint64_t target = state_get_number(record, UINT64_MAX);
        const double share = target < items ? (double)target / (double)items : items > 0;
        for (unsigned i = 0; i < loader->cache->store.shard_count; i++) {
            struct list_shard *list_shard = &list->bands[band].shards[i];
            list_shard->target = (uint32_t)lround(share * list_shard->items);
        }
        fractions[band] = (uint32_t)state_get_number(record, FRACTION_WHOLE);
        sum += fractions[band];
    }
    if (loader->cache->accounts.banding.is_auto && sum > 0 && sum <= FRACTION_WHOLE)
        for (unsigned band = 0; band < list->band_count; band++)
            list->band_budgets->fractions[band] = fractions[band];
}

/* ---- The file ---- */

/* They belong to a value that was not wanted. */
static void skip_value_part(struct loader *loader, struct state_record *record)
{
    (void)loader, (void)record;
}

static void load_record(struct loader *loader, struct state_record *record)
{
    static const struct {
        void (*load)(struct loader *loader, struct state_record *record);
        enum stage stage; /* at which it may come */
    } types[UINT8_MAX + 1] = {
        [STATE_STORE] = {load_store, STAGE_STORE},
        [STATE_KEYSPACE] = {load_keyspace, STAGE_TENANTS},
        [STATE_TENANT] = {load_tenant, STAGE_TENANTS},
        [STATE_CONTENTS] = {load_contents, STAGE_TENANTS},
        [STATE_ITEM] = {load_item, STAGE_CONTENTS},
        [STATE_VALUE_PART] = {skip_value_part, STAGE_CONTENTS},
        [STATE_POSITION] = {load_position, STAGE_CONTENTS},
        [STATE_DICTIONARY] = {dictionaries_load, STAGE_CONTENTS},
        [STATE_SHARED_VALUE] = {shared_values_load, STAGE_CONTENTS},
        [STATE_POLICY] = {load_policy, STAGE_CONTENTS},
        [STATE_HISTORY] = {load_history, STAGE_CONTENTS},
        [STATE_TUNING] = {load_tuning, STAGE_CONTENTS},
    };
    if (types[record->type].load == NULL)
        state_skip(record);
    else if (types[record->type].stage != loader->stage)
        state_fail_damaged(loader->reader);
    else
        types[record->type].load(loader, record);
}

static void set_clocks(struct loader *loader)
{
    struct cache *cache = loader->cache;
    const struct state_reader *reader = loader->reader;
    cache->store.epoch_ns -= CLOCK_LEAD_NS;
    store_tick(&loader->ctx->store_ctx);
    cache->ctxs[0].swept_atime = loader->ctx->store_ctx.atime;
    const uint64_t aging = reader->elapsed_ns < AGING_MAX_NS ? reader->elapsed_ns : AGING_MAX_NS;
    loader->saved_atime = (reader->opened_ns - cache->store.epoch_ns - aging) >> ATIME_NS_SHIFT;
}

void cache_load(struct backend *backend, struct state_reader *reader)
{
    struct loader *loader = calloc(1, sizeof *loader);
    if (loader == NULL) {
        state_fail(reader, "out of memory");
        return;
    }
    struct cache *cache = cache_of(backend);
    struct store_ctx *ctx = store_ctx_of(backend->ctx_open(backend, cache->ctx_count - 1));
    loader->cache = cache;
    loader->ctx = cache_ctx_of(ctx);
    loader->reader = reader;
    set_clocks(loader);

    unsigned prefetched = 0;
    for (struct state_record record; state_next(reader, &record);) {
        load_record(loader, &record);
        prefetched = prefetched > 1 ? prefetched - 1 : load_prefetch(loader);
    }
    if (loader->stage != STAGE_CONTENTS)
        state_fail_damaged(reader);
    shared_values_finish(loader);
    store_enforce_limits(ctx);
    if (reader->has_failed)
        remove_all(ctx);
    dictionaries_finish(loader);
    if (loader->stage == STAGE_CONTENTS)
        resume_lists(loader);
    if (!reader->has_failed) {
        renew_delayed_flushes(loader);
        log_outcome(loader);
    }
    forget_evictions(loader);
    backend->ctx_close(&ctx->ctx);
    free(loader);
}
