#include "patches/sharing/cache.h"

#include <sys/mman.h>

#include "patches/sharing/shrink.h"
#include "patches/sharing/tenant_table.h"

static struct lane *open_lane(struct backend *backend, unsigned worker)
{
    struct cache *cache = cache_of(backend);
    struct ledger_lane *lane = &cache->lanes[worker];
    lane->ledger = &cache->ledger;
    lane->random.state = random_mix(worker + 1);
    lane->store_lane =
        (struct store_lane){.lane.backend = backend, .store = &cache->store, .worker = worker};
    return &lane->store_lane.lane;
}

static void close_lane(struct lane *lane)
{
    lane->backend = NULL;
}

static void execute_metered(struct lane *lane, struct batch *batch)
{
    meter_execute(&cache_of(lane->backend)->meter, store_execute, lane, batch);
}

/* A shrink takes no pause: the worker looks at its sockets between any two spells. */
static uint64_t maintain(struct lane *lane)
{
    struct cache *cache = cache_of(lane->backend);
    if (!atomic_load(&cache->ledger.is_shrinking) || store_lane_of(lane)->worker != 0)
        return store_maintain(lane);
    const uint64_t now = clock_now_ns();
    if (now >= cache->pace.upkeep_due_ns)
        cache->pace.upkeep_due_ns = now + store_maintain(lane);
    pthread_mutex_lock(&cache->resizing);
    shrink_for_a_spell(ledger_lane_of(store_lane_of(lane)), &cache->pace);
    pthread_mutex_unlock(&cache->resizing);
    return 0;
}

static bool check_memory(const struct cache *cache, uint64_t memory, struct error *error)
{
    return store_can_hold(&cache->store, memory) ||
           error_set(error, "raising memory to %s needs a restart", units_size(memory).text);
}

static uint64_t budgets_in_bytes(const struct cache *cache)
{
    if (cache->ledger.unit == CHARGE_COUNT)
        return 0;
    if (cache->pool != NULL)
        return (uint64_t)(list_budget(cache->pool) / CHARGE_SCALE);
    uint64_t sum = 0;
    for (unsigned number = 0; number < cache->ledger.tenant_end; number++)
        if (cache->tenants[number].name != NULL)
            sum += (uint64_t)(list_budget(cache->ledger.lists[number]) / CHARGE_SCALE);
    return sum;
}

static bool set_memory(struct lane *lane, uint64_t bytes, struct error *error)
{
    struct cache *cache = cache_of(lane->backend);
    struct ledger *ledger = &cache->ledger;
    if (!check_memory(cache, bytes, error))
        return false;
    if (cache->declares_tenants && !ledger->is_overbooked && budgets_in_bytes(cache) > bytes)
        return error_set(error, "the tenants' budgets add up to %s; lower them first",
                         units_size(budgets_in_bytes(cache)).text);
    pthread_mutex_lock(&cache->resizing);
    shrink_set_memory(ledger, &cache->store, bytes);
    if (!cache->declares_tenants)
        shrink_set_budget(ledger, ledger->lists[0], (int64_t)bytes * CHARGE_SCALE);
    pthread_mutex_unlock(&cache->resizing);
    return true;
}

static bool configure(struct cache *cache, const struct deployment *deployment,
                      uint16_t numbers[TENANTS_MAX], struct error *error)
{
    if (!check_memory(cache, deployment->settings.memory, error) ||
        !roster_apply(cache, deployment, numbers, error))
        return false;
    cache->declares_tenants = deployment->declares_tenants;
    cache->ledger.keeps_orphans = deployment->keep_orphans;
    cache->ledger.is_overbooked = deployment->overbook;
    shrink_set_memory(&cache->ledger, &cache->store, deployment->settings.memory);

    cache->backend.execute = store_execute;
    cache->store.reads_relink = false;
    for (size_t i = 0; i < deployment->tenant_count; i++) {
        const struct tenant *tenant = &deployment->tenants[i];
        if (tenant->bandwidth != 0)
            cache->backend.execute = execute_metered;
        cache->store.reads_relink |= policy_named(tenant->policy)->hits_relink;
    }
    return true;
}

bool cache_reconfigure(struct backend *backend, struct deployment *next, struct error *error)
{
    uint16_t numbers[TENANTS_MAX];
    if (!configure(cache_of(backend), next, numbers, error))
        return false;
    for (size_t i = 0; i < next->tenant_count; i++)
        next->tenants[i].number = numbers[i];
    return true;
}

static bool open_ledger(struct cache *cache, const struct deployment *deployment)
{
    struct ledger *ledger = &cache->ledger;
    ledger->unit = deployment->charge;
    ledger->splits_lengths = deployment->mode == MODE_SHARED;
    ledger->never_evicts = deployment->settings.evictions_disabled;
    ledger->banding = banding_of(deployment);
    if (deployment->mode == MODE_POOLED) {
        cache->pool = roster_create_list(cache, POOL_NUMBER, deployment->tenants->policy);
        if (cache->pool == NULL)
            return false;
    }
    cache->lane_count = cache->store.workers + 1;
    cache->lanes = map_sparse(cache->lane_count * sizeof *cache->lanes);
    return cache->lanes != NULL && band_open(&ledger->orphans, cache->store.shard_count);
}

struct backend *cache_create(const struct deployment *deployment, struct error *error)
{
    error_set(error, "out of memory for the cache");
    struct cache *cache = map_sparse(sizeof *cache);
    if (cache == NULL)
        return NULL;
    if (!store_open(&cache->store, &deployment->settings, &ledger_residency, error)) {
        munmap(cache, sizeof *cache);
        return NULL;
    }
    pthread_mutex_init(&cache->resizing, NULL);
    pthread_mutex_init(&cache->resetting, NULL);
    cache->backend = (struct backend){
        .pages = &cache->store.pool,
        .open_lane = open_lane,
        .close_lane = close_lane,
        .flush = store_flush,
        .maintain = maintain,
        .list = store_list,
        .set_memory = set_memory,
        .report = cache_report,
        .measure = cache_measure,
    };
    uint16_t numbers[TENANTS_MAX];
    if (open_ledger(cache, deployment) && configure(cache, deployment, numbers, error))
        return &cache->backend;
    cache_destroy(&cache->backend);
    return NULL;
}

void cache_destroy(struct backend *backend)
{
    struct cache *cache = cache_of(backend);
    roster_free(cache);
    band_close(&cache->ledger.orphans);
    if (cache->lanes != NULL)
        munmap(cache->lanes, cache->lane_count * sizeof *cache->lanes);
    pthread_mutex_destroy(&cache->resizing);
    pthread_mutex_destroy(&cache->resetting);
    store_close(&cache->store);
    munmap(cache, sizeof *cache);
}

uint64_t cache_item_length(enum charge_unit charge, bool named_keyspace, uint32_t key_length,
                           uint32_t value_length)
{
    const struct item_shape shape = {value_length, (uint16_t)key_length, named_keyspace, false};
    return ledger_length(charge, value_length, item_footprint(shape));
}
