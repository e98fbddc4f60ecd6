/* All that can fail is done first, beside the running cache, and only then put in its place. */
#include "patches/sharing/tenant_table.h"

#include <stdlib.h>
#include <strings.h>

#include "patches/sharing/cache.h"
#include "patches/sharing/list_policy.h"
#include "patches/sharing/maintain.h"
#include "patches/sharing/shrink.h"

enum {
    /* A guess at clients' keys, for the charge of a middling item of each band. */
    GUESSED_KEY_BYTES = 20,
    /* All curves together watch keys in this fraction of the memory. Several get a start, since
     * they divide it. */
    CURVE_MEMORY_FRACTION = 300,
    CURVE_BYTES_MIN = 64 * 1024,
    CURVES_BYTES = 192 * 1024,
};

/* A tenant that is prepared for its number, and not yet visible to requests. */
struct staged_tenant {
    const struct tenant *tenant; /* NULL: nobody */
    bool is_new;
    uint16_t keyspace;
    struct cache_tenant names; /* this and `list` are set only for a new tenant */
    struct list *list;
    const struct policy *policy; /* these two are set only if its list is to get a new one */
    void *policy_state;
};

static uint64_t curve_bytes(const struct config *config)
{
    const uint64_t bytes = config->settings.memory / CURVE_MEMORY_FRACTION;
    if (config->tenant_count > 1 && config->mode != MODE_POOLED)
        return (CURVES_BYTES + bytes) / config->tenant_count;
    return bytes > CURVE_BYTES_MIN ? bytes : CURVE_BYTES_MIN;
}

struct list *tenant_table_create_list(struct cache *cache, const struct config *config,
                                      unsigned number)
{
    const struct banding *banding = &cache->accounts.banding;
    int64_t typical_lengths[BANDING_MAX];
    for (unsigned band = 0; band < banding->count; band++) {
        const uint32_t middle =
            band > 0 ? banding->uppers[band - 1] / 2 * 3 : banding->uppers[0] / 2;
        typical_lengths[band] =
            CHARGE_SCALE *
            (int64_t)cache_item_length(cache->accounts.unit, false, GUESSED_KEY_BYTES, middle);
    }
    return list_create(number, cache->accounts.unit, cache->store.shard_count, banding,
                       typical_lengths, curve_bytes(config));
}

static unsigned find_by_name(const struct cache *cache, const char *name)
{
    unsigned number = 0;
    while (number < TENANTS_MAX && (cache->tenants[number].name == NULL ||
                                    strcasecmp(cache->tenants[number].name, name) != 0))
        number++;
    return number;
}

/* A removed tenant's number is taken until its list has drained and its dictionaries are gone. */
static bool is_free(const struct cache *cache, unsigned number)
{
    const struct list *list = cache->accounts.lists[number];
    return cache->tenants[number].name == NULL &&
           compression_memory(cache->compression, number) == 0 &&
           (list == NULL || list == cache->pool || list_limit(list) == BUDGET_NONE);
}

/* A named keyspace lasts as long as any tenant, old or new, names it. */
static uint16_t number_keyspace(const struct cache *cache, const struct staged_tenant *staging,
                                const char *name)
{
    bool is_taken[KEYSPACES_MAX] = {false};
    for (unsigned number = 0; number < TENANTS_MAX; number++) {
        const struct staged_tenant *staged = &staging[number];
        const char *other =
            staged->is_new ? staged->names.keyspace : cache->tenants[number].keyspace;
        const uint16_t keyspace =
            staged->is_new ? staged->keyspace : cache->store.keyspace_of[number];
        if (other != NULL && strcmp(other, name) == 0)
            return keyspace;
        is_taken[keyspace] |= other != NULL;
    }
    uint16_t keyspace = FIRST_SHARED_KEYSPACE;
    while (is_taken[keyspace])
        keyspace++;
    return keyspace;
}

static bool prepare_new(struct cache *cache, const struct config *config,
                        struct staged_tenant *staging, unsigned number)
{
    struct staged_tenant *staged = &staging[number];
    const char *keyspace = staged->tenant->keyspace;
    staged->keyspace =
        keyspace != NULL ? number_keyspace(cache, staging, keyspace) : (uint16_t)number;
    staged->is_new = true;
    staged->names.name = strdup(staged->tenant->name);
    staged->names.keyspace = keyspace != NULL ? strdup(keyspace) : NULL;
    if (cache->pool == NULL)
        staged->list = tenant_table_create_list(cache, config, number);
    return staged->names.name != NULL && (keyspace == NULL || staged->names.keyspace != NULL) &&
           (cache->pool != NULL || staged->list != NULL);
}

static bool prepare_policy(const struct cache *cache, struct staged_tenant *staged, unsigned number)
{
    const struct list *list = cache->pool != NULL ? cache->pool
                              : staged->is_new    ? staged->list
                                                  : cache->accounts.lists[number];
    const struct policy *policy = policies[staged->tenant->policy];
    if (policy == list->policy)
        return true;
    staged->policy = policy;
    return list_open_policy(list, policy, &staged->policy_state);
}

bool tenant_table_open_compression(struct cache *cache)
{
    if (cache->compression == NULL)
        cache->compression = compression_create(&cache->store);
    cache->backend.expands_values = cache->compression != NULL;
    return cache->compression != NULL;
}

static bool prepare_compression(struct cache *cache, unsigned number, struct error *error)
{
    if (!tenant_table_open_compression(cache) ||
        compression_add_learner(cache->compression, number) == NULL)
        return error_set(error, "out of memory for compression");
    return compression_start_training(cache->compression, error);
}

static bool prepare(struct cache *cache, const struct config *config, struct staged_tenant *staging,
                    uint16_t *numbers, struct error *error)
{
    unsigned next_free = 0;
    for (size_t i = 0; i < config->tenant_count; i++) {
        const struct tenant *tenant = &config->tenants[i];
        unsigned number = find_by_name(cache, tenant->name);
        const bool is_new = number == TENANTS_MAX;
        while (is_new && next_free < TENANTS_MAX && !is_free(cache, next_free))
            next_free++;
        if (is_new && next_free == TENANTS_MAX)
            return error_set(error,
                             "no room for tenant %s while there are %d others, old and new; "
                             "remove tenants in one reload and add in the next",
                             tenant->name, TENANTS_MAX);
        numbers[i] = (uint16_t)(is_new ? next_free++ : number);
        staging[numbers[i]].tenant = tenant;
        /* All of a pool's tenants have the same policy, so the first speaks for them. */
        const bool owns_list = cache->pool == NULL || i == 0;
        if ((is_new && !prepare_new(cache, config, staging, numbers[i])) ||
            (owns_list && !prepare_policy(cache, &staging[numbers[i]], numbers[i])))
            return error_set(error, "out of memory for tenant %s", tenant->name);
        if (tenant->compress != COMPRESS_NO && !prepare_compression(cache, numbers[i], error))
            return false;
    }
    return true;
}

static void free_names(struct cache_tenant *names)
{
    free(names->name);
    free(names->keyspace);
    *names = (struct cache_tenant){0};
}

static void tenant_add(struct cache *cache, struct staged_tenant *staged, unsigned number)
{
    struct accounts *accounts = &cache->accounts;
    if (cache->pool == NULL)
        list_destroy(accounts->lists[number]);
    accounts->lists[number] = cache->pool != NULL ? cache->pool : staged->list;
    cache->tenants[number] = staged->names;
    cache->store.keyspace_of[number] = staged->keyspace;
    staged->names = (struct cache_tenant){0};
    staged->list = NULL;
    if (number >= accounts->tenant_end) {
        accounts->tenant_end = number + 1;
        return;
    }
    for (unsigned ctx = 0; ctx < cache->ctx_count; ctx++) {
        memset(cache->ctxs[ctx].counts[number], 0, sizeof cache->ctxs->counts[number]);
        atomic_store(&cache->ctxs[ctx].eviction_ages[number].through, 0);
        cache->ctxs[ctx].samplers[number] = (struct sampler){0};
    }
    cache->auto_budgets.tenants[number] = (struct auto_budget){0};
    memset(cache->counts_at_reset[number], 0, sizeof cache->counts_at_reset[number]);
    atomic_store(&cache->rate_limiter.buckets[number].waits, 0);
}

static void tenant_remove(struct cache *cache, struct backend_ctx *ctx, unsigned number)
{
    free_names(&cache->tenants[number]);
    if (cache->pool == NULL)
        shrink_set_budget(&cache->accounts, cache->accounts.lists[number], BUDGET_NONE);
    for (unsigned other = 0; other < cache->accounts.tenant_end; other++)
        if (cache->tenants[other].name != NULL &&
            cache->store.keyspace_of[other] == cache->store.keyspace_of[number])
            return;
    /* Whoever gets the keyspace's number next must find it empty. */
    store_flush(ctx, number, 0);
}

static void set_policy(struct store_ctx *ctx, struct list *list, struct staged_tenant *staged)
{
    list->params.grace_percent = staged->tenant->grace_percent;
    if (staged->policy != NULL)
        list_set_policy(cache_ctx_of(ctx), list, staged->policy, staged->policy_state);
    staged->policy_state = NULL;
}

/* A dictionary holds pieces of values, so it does not follow its tenant to another group. */
static void set_group(struct cache *cache, unsigned number, const char *group)
{
    if (dedup_set_group(&cache->dedup, &cache->store, number, group) &&
        cache->compression != NULL && compression_learner(cache->compression, number) != NULL)
        learner_forget(compression_learner(cache->compression, number));
}

/* A tenant with budget = auto starts from the one that it has, and auto_budgets_fit sets it. */
static void set_budget(struct cache *cache, const struct staged_tenant *staged, unsigned number)
{
    const struct tenant *tenant = staged->tenant;
    struct list *list = cache->accounts.lists[number];
    cache->tenants[number].rule = tenant->rule;
    cache->auto_budgets.tenants[number].is_followed &= tenant->rule.is_auto;
    if (tenant->rule.is_auto)
        cache->auto_budgets.tenants[number].goal =
            staged->is_new ? tenant->budget : (uint64_t)(list_budget(list) / CHARGE_SCALE);
    else if (cache->pool == NULL)
        shrink_set_budget(&cache->accounts, list, (int64_t)tenant->budget * CHARGE_SCALE);
}

static void commit(struct cache *cache, const struct config *config, struct staged_tenant *staging)
{
    struct accounts *accounts = &cache->accounts;
    struct backend_ctx *ctx = cache->backend.ctx_open(&cache->backend, cache->ctx_count - 1);
    store_tick(store_ctx_of(ctx));
    uint64_t pooled = 0;
    cache->auto_budgets.count = 0;
    for (unsigned number = 0; number < TENANTS_MAX; number++) {
        const struct tenant *tenant = staging[number].tenant;
        store_set_encoding(&cache->store, number, ENCODING_COMPRESSED,
                           tenant != NULL && tenant->compress != COMPRESS_NO);
        if (tenant == NULL)
            continue;
        if (staging[number].is_new)
            tenant_add(cache, &staging[number], number);
        set_group(cache, number, tenant->dedup);
        set_policy(store_ctx_of(ctx), accounts->lists[number], &staging[number]);
        accounts->list_misses[number] =
            (struct list_miss_setting){tenant->on_list_miss, tenant->list_miss_delay};
        token_bucket_set(&cache->rate_limiter.buckets[number], tenant->bandwidth, tenant->burst);
        set_budget(cache, &staging[number], number);
        pooled += tenant->budget;
        cache->auto_budgets.count += tenant->rule.is_auto;
    }
    /* Overbooked budgets could add up to more than a charge can hold, and than memory ever will. */
    pooled = pooled < SETTINGS_MEMORY_MAX ? pooled : SETTINGS_MEMORY_MAX;
    if (cache->pool != NULL)
        shrink_set_budget(accounts, cache->pool, (int64_t)pooled * CHARGE_SCALE);
    for (unsigned number = 0; number < accounts->tenant_end; number++)
        if (staging[number].tenant == NULL && cache->tenants[number].name != NULL)
            tenant_remove(cache, ctx, number);
    cache_maintain_dictionaries(cache_ctx_of(store_ctx_of(ctx)));
    auto_budgets_fit(cache, config->auto_memory);
    if (store_ctx_of(ctx)->needs_eviction)
        store_enforce_limits(store_ctx_of(ctx));
}

bool tenant_table_apply(struct cache *cache, const struct config *config,
                        uint16_t numbers[TENANTS_MAX], struct error *error)
{
    struct staged_tenant *staging = calloc(TENANTS_MAX, sizeof *staging);
    if (staging == NULL)
        return error_set(error, "out of memory for the tenants");
    const bool prepared = prepare(cache, config, staging, numbers, error);
    if (prepared)
        commit(cache, config, staging);
    for (unsigned number = 0; number < TENANTS_MAX; number++) {
        if (staging[number].tenant == NULL)
            continue;
        free_names(&staging[number].names);
        if (staging[number].policy_state != NULL)
            staging[number].policy->state->close(staging[number].policy_state);
        list_destroy(staging[number].list);
    }
    free(staging);
    return prepared;
}

void tenant_table_free(struct cache *cache)
{
    for (unsigned number = 0; number < cache->accounts.tenant_end; number++) {
        free_names(&cache->tenants[number]);
        if (cache->pool == NULL)
            list_destroy(cache->accounts.lists[number]);
    }
    list_destroy(cache->pool);
}
