#include "proxy-sim/simulator/network.h"

#include <math.h>
#include <stdlib.h>

#include "base/random.h"
#include "proxy-sim/model/assumptions.h"
#include "proxy-sim/model/replica_model.h"
#include "proxy-sim/simulator/replica_cache.h"

struct network {
    const struct scenario *scenario;
    struct random links;
    /* Separate from `links`, so that a TTL policy does not change the losses. */
    struct random arrivals;
    uint64_t requests_done, unreachable;
    bool keeps_time;
    double time;
    size_t count; /* of the caches that are open */
    struct replica_cache caches[REPLICAS_MAX];
};

static bool has_timers(const struct replication *replication)
{
    for (size_t i = 0; i < replication->replica_count; i++)
        if (replication->replicas[i].policy == REPLICA_POLICY_TTL)
            return true;
    return false;
}

static bool check_timers(const struct scenario *scenario, const struct replica *replica,
                         struct error *error)
{
    struct layout layout = {scenario, .mode = MODE_POOLED};
    struct component component;
    const char *objection = component_find(&component, &layout, scenario->flows, true)
                                ? assumptions_traffic_objection(&component)
                                : "out of memory";
    component_free(&component);
    return !objection ||
           error_set(error, "%s:%u: the timer of policy = ttl comes from the model, but %s",
                     scenario->config.path, replica->line, objection);
}

bool network_check(const struct scenario *scenario, struct error *error)
{
    const struct replication *replication = scenario->replication;
    for (size_t i = 0; i < replication->replica_count; i++) {
        const struct replica *replica = &replication->replicas[i];
        if (replica->budget.amount == 0 && !scenario->config.declares_tenants)
            return error_set(
                error, "%s:%u: replica %s needs a budget to be simulated, as in \"budget = 200\"",
                scenario->config.path, replica->line, replica->name);
        if (replica->policy == REPLICA_POLICY_TTL && !check_timers(scenario, replica, error))
            return false;
    }
    return true;
}

/* Sets each TTL cache's timer to its characteristic time, which keeps it at its budget on
 * average. */
static bool set_timers(struct network *network)
{
    struct replica_model model;
    bool done = replica_model_init(&model, network->scenario, false);
    for (size_t phase = 0; done && phase < network->scenario->run.phase_count; phase++) {
        done = replica_model_solve(&model, phase);
        for (size_t i = 0; i < network->count; i++)
            network->caches[i].timers[phase] = model.times[i];
    }
    replica_model_free(&model);
    return done;
}

struct network *network_create(const struct scenario *scenario, bool server_lfu,
                               struct error *error)
{
    const struct replication *replication = scenario->replication;
    struct network *network = calloc(1, sizeof *network);
    if (!network) {
        error_set(error, "out of memory");
        return NULL;
    }
    network->scenario = scenario;
    network->links.state = random_mix(random_mix(~scenario->run.seed) + replication->seed);
    network->arrivals.state = random_next(&network->links);
    network->keeps_time = has_timers(replication);
    bool ready = true;
    for (; ready && network->count < replication->replica_count; network->count++)
        ready = replica_cache_open(&network->caches[network->count], scenario,
                                   &replication->replicas[network->count], server_lfu, error);
    if (ready && (!network->keeps_time || set_timers(network) || error_set(error, "out of memory")))
        return network;
    network_destroy(network);
    return NULL;
}

void network_destroy(struct network *network)
{
    for (size_t i = 0; network && i < network->count; i++)
        replica_cache_close(&network->caches[i]);
    free(network);
}

static replica_set draw_links(struct network *network, const struct sim_access *access)
{
    const struct replication *replication = network->scenario->replication;
    replica_set reachable = 0;
    for (replica_set rest =
             placement_find(&replication->placement, access->key, access->key_length);
         rest != 0;) {
        unsigned index = replica_set_take(&rest);
        if (random_unit(&network->links) >= replication->replicas[index].loss)
            reachable |= replica_set_of(index);
    }
    return reachable;
}

static replica_set draw_one(struct random *random, replica_set set)
{
    for (uint64_t skipped = random_below(random, replica_set_size(set)); skipped > 0; skipped--)
        replica_set_take(&set);
    return set & -set;
}

static struct replica_request arrive(struct network *network, struct draw draw,
                                     const struct sim_access *access)
{
    const struct run *run = &network->scenario->run;
    /* Requests arrive as a Poisson process, for which the timers keep even a small budget on
     * average. */
    if (network->keeps_time)
        network->time -= log1p(-random_unit(&network->arrivals));
    uint64_t phase = run->phase > 0 ? network->requests_done / run->phase : 0;
    network->requests_done++;
    return (struct replica_request){*access,
                                    draw.rank * network->scenario->catalog_count + draw.catalog,
                                    network->time, phase % run->phase_count};
}

enum sim_result network_access(struct network *network, struct draw draw,
                               const struct sim_access *access)
{
    struct replica_request request = arrive(network, draw, access);
    replica_set reachable = draw_links(network, access);
    replica_set updated = reachable;
    if (reachable == 0)
        network->unreachable++;
    else if (network->scenario->replication->update == UPDATE_ONE)
        updated = draw_one(&network->links, reachable);

    bool is_hit = false;
    for (replica_set rest = updated; rest != 0;)
        is_hit |= replica_cache_update(&network->caches[replica_set_take(&rest)], &request);
    for (replica_set rest = reachable & ~updated; rest != 0 && !is_hit;)
        is_hit = replica_cache_peek(&network->caches[replica_set_take(&rest)], &request);
    return is_hit ? SIM_LIST_HIT : SIM_MISS;
}

uint64_t network_unreachable(const struct network *network)
{
    return network->unreachable;
}

bool network_ran_out_of_memory(const struct network *network)
{
    for (size_t i = 0; i < network->count; i++)
        if (network->caches[i].is_out_of_memory)
            return true;
    return false;
}
