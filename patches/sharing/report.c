/* The local backend's statistics. */
#include <inttypes.h>
#include <stdio.h>

#include "patches/sharing/cache_state.h"

#define LEDGER_COUNT_NAME(constant, name, help) name,
static const char *const count_names[LEDGER_COUNTS] = {LEDGER_COUNT_TABLE(LEDGER_COUNT_NAME)};

enum {
    STAT_NAME_MAX = 320
};

struct totals {
    uint64_t items;
    uint64_t bytes;
    uint64_t counts[LEDGER_COUNTS];
};

/* Names get "PREFIX:" before them unless it is NULL. */
struct writer {
    struct stat_sink *sink;
    const char *prefix;
};

static void put_text(const struct writer *writer, const char *name, const char *value)
{
    char full[STAT_NAME_MAX];
    if (writer->prefix != NULL)
        snprintf(full, sizeof full, "%s:%s", writer->prefix, name);
    writer->sink->put(writer->sink, writer->prefix != NULL ? full : name, value);
}

static void put(const struct writer *writer, const char *name, uint64_t value)
{
    char text[sizeof "18446744073709551615"];
    snprintf(text, sizeof text, "%" PRIu64, value);
    put_text(writer, name, text);
}

static void put_counts(const struct writer *writer, const struct totals *totals,
                       enum ledger_count first, enum ledger_count last)
{
    for (enum ledger_count count = first; count <= last; count++)
        put(writer, count_names[count], totals->counts[count]);
}

static uint64_t whole_units(int64_t charge)
{
    return charge > 0 ? (uint64_t)((charge + CHARGE_SCALE / 2) / CHARGE_SCALE) : 0;
}

static uint64_t count_ever(const struct cache *cache, unsigned tenant, enum ledger_count count)
{
    uint64_t sum = 0;
    for (unsigned worker = 0; worker < cache->store.workers; worker++)
        sum += tally_read(&cache->lanes[worker].counts[tenant][count]);
    return sum;
}

static void add_counts(struct cache *cache, unsigned tenant, struct totals *totals)
{
    pthread_mutex_lock(&cache->reset_lock);
    for (enum ledger_count count = 0; count < LEDGER_COUNTS; count++)
        totals->counts[count] +=
            count_ever(cache, tenant, count) - cache->tenants[tenant].counts_at_reset[count];
    pthread_mutex_unlock(&cache->reset_lock);
}

static void add_band(struct cache *cache, const struct band *band, struct totals *totals)
{
    for (unsigned i = 0; i < cache->store.shard_count; i++) {
        store_lock(&cache->store.shards[i]);
        totals->items += band->parts[i].items;
        totals->bytes += band->parts[i].bytes;
        store_unlock(&cache->store, &cache->store.shards[i]);
    }
}

static struct totals tenant_totals(struct cache *cache, unsigned tenant)
{
    struct totals totals = {0};
    add_counts(cache, tenant, &totals);
    add_band(cache, &cache->ledger.lists[tenant]->band, &totals);
    return totals;
}

static void report_tenant(struct cache *cache, unsigned tenant, const struct writer *writer)
{
    const struct list *list = cache->ledger.lists[tenant];
    const struct totals totals = tenant_totals(cache, tenant);
    put_text(writer, "name", cache->tenants[tenant].name);
    put(writer, "budget", whole_units(list->budget));
    put(writer, "charged", whole_units(atomic_load(&list->charged)));
    put(writer, "items", totals.items);
    put_counts(writer, &totals, COUNT_LIST_HITS, COUNT_RIPPLE_EVICTIONS);
}

static void report_contents(const struct writer *writer, const struct totals *totals,
                            uint64_t limit)
{
    put(writer, "limit_maxbytes", limit);
    put(writer, "bytes", totals->bytes);
    put(writer, "curr_items", totals->items);
    put_counts(writer, totals, COUNT_EVICTIONS, COUNT_EVICTIONS);
    put_counts(writer, totals, COUNT_TOTAL_ITEMS, COUNT_EVICTED_UNFETCHED);
}

/* A list's share of the items if its budget is in bytes, and else their whole footprints. */
static void report_list(struct cache *cache, unsigned tenant, const struct writer *writer)
{
    const struct list *list = cache->ledger.lists[tenant];
    const bool in_bytes = cache->ledger.unit != CHARGE_COUNT;
    struct totals totals = tenant_totals(cache, tenant);
    if (in_bytes)
        totals.bytes = whole_units(atomic_load(&list->charged));
    report_contents(writer, &totals,
                    in_bytes ? whole_units(list->budget) : atomic_load(&cache->store.memory));
}

static void report_server(struct cache *cache, uint64_t items, const struct writer *writer)
{
    struct totals orphans = {0};
    add_band(cache, &cache->ledger.orphans, &orphans);
    const int64_t used = atomic_load(&cache->store.used);
    struct totals totals = {.items = items, .bytes = used > 0 ? (uint64_t)used : 0};
    for (unsigned tenant = 0; tenant < cache->tenant_count; tenant++)
        add_counts(cache, tenant, &totals);
    report_contents(writer, &totals, atomic_load(&cache->store.memory));
    put(writer, "orphans", orphans.items);
}

static void report_general(struct cache *cache, unsigned tenant, const struct writer *writer)
{
    uint64_t items = 0;
    uint64_t bytes = 0;
    bool resizing = false;
    for (unsigned i = 0; i < cache->store.shard_count; i++) {
        struct shard *shard = &cache->store.shards[i];
        store_lock(shard);
        items += shard->index.items;
        bytes += index_bytes(&shard->index);
        resizing |= shard->index.successor.count != 0;
        store_unlock(&cache->store, shard);
    }
    if (tenant == WHOLE_SERVER)
        report_server(cache, items, writer);
    else
        report_list(cache, tenant, writer);
    put(writer, "hash_power_level",
        (uint64_t)(63 - __builtin_clzll(bytes / sizeof(struct bucket))));
    put(writer, "hash_bytes", bytes);
    put(writer, "hash_is_expanding", resizing);
}

static void reset_counts(struct cache *cache, unsigned tenant)
{
    pthread_mutex_lock(&cache->reset_lock);
    for (unsigned i = 0; i < cache->tenant_count; i++)
        if (tenant == WHOLE_SERVER || tenant == i)
            for (enum ledger_count count = 0; count < LEDGER_COUNTS; count++)
                cache->tenants[i].counts_at_reset[count] = count_ever(cache, i, count);
    pthread_mutex_unlock(&cache->reset_lock);
}

bool cache_report(struct lane *lane, unsigned tenant, const char *group, struct stat_sink *sink)
{
    struct cache *cache = cache_of(lane->backend);
    const struct writer writer = {sink, NULL};
    if (group[0] == '\0') {
        report_general(cache, tenant, &writer);
    } else if (strcmp(group, "reset") == 0) {
        reset_counts(cache, tenant);
    } else if (strcmp(group, "tenant") == 0 && tenant != WHOLE_SERVER) {
        report_tenant(cache, tenant, &writer);
    } else if (strcmp(group, "tenants") == 0 && tenant == WHOLE_SERVER) {
        for (unsigned i = 0; i < cache->tenant_count; i++)
            report_tenant(cache, i, &(struct writer){sink, cache->tenants[i].name});
    } else {
        return false;
    }
    return true;
}
