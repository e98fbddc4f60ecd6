#include "proxy-sim/simulator/replica_cache.h"

#include "patches/sharing/cache.h"

static uint64_t longest_value(const struct scenario *scenario)
{
    uint64_t longest = 0;
    for (size_t i = 0; i < scenario->catalog_count; i++)
        if (longest < scenario->catalogs[i].sizes.most)
            longest = scenario->catalogs[i].sizes.most;
    return longest;
}

bool replica_cache_open(struct replica_cache *cache, const struct scenario *scenario,
                        const struct replica *replica, bool server_lfu, struct error *error)
{
    *cache = (struct replica_cache){replica, scenario_replica_charge(scenario, replica),
                                    .lfu.free_space = replica->budget.amount};
    const char *file = scenario->replica_files[replica - scenario->replication->replicas];
    if (file)
        cache->ctx = local_cache_open_text(file, error);
    else if (replica->policy == REPLICA_POLICY_TTL ||
             (replica->policy == POLICY_LFU && !server_lfu))
        return true;
    else
        cache->ctx = local_cache_open_list(cache->charge, replica->budget.amount,
                                           replication_policy_name(replica->policy),
                                           longest_value(scenario), error);
    return cache->ctx || error_prefix(error, "replica %s", replica->name);
}

void replica_cache_close(struct replica_cache *cache)
{
    local_cache_close(cache->ctx);
    ideal_lfu_free(&cache->lfu);
    object_table_free(&cache->expiries);
}

bool replica_cache_peek(const struct replica_cache *cache, const struct replica_request *request)
{
    if (cache->ctx)
        return sim_peek(cache->ctx, &request->access);
    if (cache->replica->policy == POLICY_LFU)
        return ideal_lfu_holds(&cache->lfu, request->object);
    const struct object_entry *expiry = object_table_find(&cache->expiries, request->object);
    return expiry && request->time < expiry->score;
}

/* False if out of memory. */
static bool update_ideal(struct replica_cache *cache, const struct replica_request *request)
{
    uint64_t length =
        cache_item_length(cache->charge, false, request->access.key_length, request->access.length);
    if (length > cache->replica->budget.amount)
        return true;
    if (cache->replica->policy == POLICY_LFU)
        return ideal_lfu_request(&cache->lfu, request->object, length);
    struct object_entry *expiry = object_table_get(&cache->expiries, request->object);
    if (expiry)
        expiry->score = request->time + cache->timers[request->phase];
    return expiry != NULL;
}

bool replica_cache_update(struct replica_cache *cache, const struct replica_request *request)
{
    if (cache->ctx) {
        enum sim_result result;
        sim_access_batch(cache->ctx, &request->access, 1, &result);
        return result != SIM_MISS;
    }
    bool was_held = replica_cache_peek(cache, request);
    cache->is_out_of_memory |= !update_ideal(cache, request);
    return was_held;
}
