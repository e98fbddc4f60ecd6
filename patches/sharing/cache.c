#include "patches/sharing/cache.h"

#include <stdlib.h>
#include <sys/mman.h>

#include "patches/sharing/cache_state.h"

static struct lane *open_lane(struct backend *backend, unsigned worker)
{
    struct cache *cache = cache_of(backend);
    struct ledger_lane *lane = &cache->lanes[worker];
    lane->ledger = &cache->ledger;
    lane->store_lane =
        (struct store_lane){.lane.backend = backend, .store = &cache->store, .worker = worker};
    return &lane->store_lane.lane;
}

static void close_lane(struct lane *lane)
{
    lane->backend = NULL;
}

/* A named keyspace is numbered after the first tenant that names it. */
static uint16_t number_keyspace(const struct deployment *deployment, size_t tenant)
{
    const char *name = deployment->tenants[tenant].keyspace;
    if (name == NULL)
        return (uint16_t)tenant;
    size_t first = 0;
    while (deployment->tenants[first].keyspace == NULL ||
           strcasecmp(deployment->tenants[first].keyspace, name) != 0)
        first++;
    return (uint16_t)(FIRST_COMMON_KEYSPACE + first);
}

static bool add_tenant(struct cache *cache, const struct deployment *deployment, size_t number)
{
    const struct tenant *tenant = &deployment->tenants[number];
    struct list *list = aligned_alloc(CACHE_LINE_BYTES, sizeof *list);
    if (list == NULL)
        return false;
    *list = (struct list){
        .budget = (int64_t)tenant->budget * CHARGE_SCALE,
        .policy = policy_named(tenant->policy),
        .number = (unsigned)number,
    };
    cache->ledger.lists[number] = list;
    cache->store.keyspace_of[number] = number_keyspace(deployment, number);
    cache->tenants[cache->tenant_count++].name = strdup(tenant->name);
    return band_open(&list->band, cache->store.shard_count) && cache->tenants[number].name != NULL;
}

static bool open_ledger(struct cache *cache, const struct deployment *deployment)
{
    cache->ledger.unit = deployment->charge;
    cache->ledger.keeps_orphans = deployment->keep_orphans;
    cache->ledger.budgets_bound_memory = deployment->charge == CHARGE_FOOTPRINT;
    cache->lanes = map_sparse(cache->store.workers * sizeof *cache->lanes);
    bool opened =
        cache->lanes != NULL && band_open(&cache->ledger.orphans, cache->store.shard_count);
    for (size_t i = 0; opened && i < deployment->tenant_count; i++)
        opened = add_tenant(cache, deployment, i);
    return opened;
}

struct backend *cache_create(const struct deployment *deployment, struct error *error)
{
    struct cache *cache = map_sparse(sizeof *cache);
    if (cache == NULL) {
        error_set(error, "out of memory for the cache");
        return NULL;
    }
    if (!store_open(&cache->store, &deployment->settings, &ledger_residency, error)) {
        munmap(cache, sizeof *cache);
        return NULL;
    }
    pthread_mutex_init(&cache->reset_lock, NULL);
    cache->backend = (struct backend){
        .pages = &cache->store.pool,
        .open_lane = open_lane,
        .close_lane = close_lane,
        .execute = store_execute,
        .flush = store_flush,
        .maintain = store_maintain,
        .report = cache_report,
    };
    if (open_ledger(cache, deployment))
        return &cache->backend;
    cache_destroy(&cache->backend);
    error_set(error, "out of memory for the tenants' lists");
    return NULL;
}

void cache_destroy(struct backend *backend)
{
    struct cache *cache = cache_of(backend);
    for (size_t i = 0; i < cache->tenant_count; i++) {
        band_close(&cache->ledger.lists[i]->band);
        free(cache->ledger.lists[i]);
        free(cache->tenants[i].name);
    }
    band_close(&cache->ledger.orphans);
    if (cache->lanes != NULL)
        munmap(cache->lanes, cache->store.workers * sizeof *cache->lanes);
    pthread_mutex_destroy(&cache->reset_lock);
    store_close(&cache->store);
    munmap(cache, sizeof *cache);
}

uint64_t cache_item_length(enum charge_unit charge, bool named_keyspace, uint32_t key_length,
                           uint32_t value_length)
{
    return ledger_length(charge, (struct item_shape){.key_length = key_length,
                                                     .length = value_length,
                                                     .is_common = named_keyspace});
}
