#include "proxy-sim/model/replica_prediction.h"

#include <math.h>
#include <stdlib.h>

#include "patches/sharing/cache.h"
#include "proxy-sim/model/assumptions.h"
#include "proxy-sim/model/replica_model.h"

/* Theorem 1 is a limit. It is the answer where it is this near to the characteristic time. */
static const double THEOREM_SLACK = 0.002;
static const double THEOREM_SLACK_OF_EXCESS = 0.1;

/* One flow of one catalog, over links that are alike. */
static const char *object_to_traffic(const struct scenario *scenario)
{
    const struct replication *replication = scenario->replication;
    const struct flow *flow = scenario->flows;
    if (scenario->flow_count > 1 || flow->source_count > 1 ||
        flow->popularity.law != POPULARITY_ZIPF || flow->popularity.exponent == 0)
        return "they need one Zipf flow over one catalog";
    for (size_t i = 0; i < replication->replica_count; i++)
        if (replication->replicas[i].loss != replication->replicas[0].loss)
            return "they need the same loss on every link";
    return NULL;
}

/* In objects, taken to have the catalog's longest key; 0 if their lengths differ. */
static double capacity_of(const struct scenario *scenario, const struct replica *replica)
{
    const struct catalog *catalog = scenario->catalogs;
    char key[CATALOG_KEY_MAX];
    uint32_t key_length = (uint32_t)catalog_key(catalog, catalog->objects, key);
    uint64_t length = cache_item_length(scenario_replica_charge(scenario, replica), false,
                                        key_length, catalog->sizes.least);
    if (length == 0 || (replica->budget.is_bytes && catalog->sizes.law != SIZE_FIXED))
        return 0;
    return floor((double)replica->budget.amount / (double)length);
}

const char *replicas_as_system(const struct scenario *scenario, struct unreliable_system *system)
{
    const struct replication *replication = scenario->replication;
    *system = (struct unreliable_system){
        .exponent = scenario->flows[0].popularity.exponent,
        .scale = scenario->flows[0].popularity.scale,
        .success = 1 - replication->replicas[0].loss,
        .count = (unsigned)replication->replica_count,
        .copies = replication->copies,
    };
    if (replication->update != UPDATE_ALL)
        return "they need update = all";
    for (unsigned i = 0; i < system->count; i++) {
        system->parts[i] = capacity_of(scenario, &replication->replicas[i]);
        system->capacity += system->parts[i];
        if (replication->replicas[i].policy != POLICY_LRU)
            return "they need policy = lru";
        if (system->parts[i] == 0)
            return "they need budgets that hold a known number of objects";
    }
    for (unsigned i = 0; i < system->count; i++)
        system->parts[i] /= system->capacity;
    return object_to_traffic(scenario);
}

static enum two_caches recency_kind(const struct replication *replication)
{
    return replication->update == UPDATE_ONE ? TWO_CACHES_LRU_LRU_INDEPENDENT : TWO_CACHES_LRU_LRU;
}

bool replicas_as_two_caches(const struct scenario *scenario, enum two_caches *kind)
{
    const struct replication *replication = scenario->replication;
    if (replication->replica_count != 2 || replication->placement.least_copies != 2 ||
        scenario->flows[0].popularity.objects != 2 || object_to_traffic(scenario))
        return false;
    unsigned frequent = 0;
    for (const struct replica *replica = replication->replicas; replica < replication->replicas + 2;
         replica++) {
        if (capacity_of(scenario, replica) != 1 || replica->policy == REPLICA_POLICY_TTL)
            return false;
        /* With room for one object, every other policy keeps the last that was asked for. */
        frequent += replica->policy == POLICY_LFU;
    }
    if (frequent > 0)
        *kind = frequent == 2 ? TWO_CACHES_LFU_LFU : TWO_CACHES_LRU_LFU;
    else
        *kind = recency_kind(replication);
    return true;
}

static const char *warning_for(const struct fleet *fleet)
{
    const struct replication *replication = fleet->scenario->replication;
    if (fleet_overlooks_likeness(fleet))
        return "replicas tend to lack the same objects, which is partly left out, so they miss "
               "more";
    if (assumptions_traffic_changes(&fleet->circle))
        return ASSUMPTIONS_PHASES;
    for (size_t i = 0; i < replication->replica_count; i++) {
        double capacity = capacity_of(fleet->scenario, &replication->replicas[i]);
        if (capacity > 0 && capacity < OBJECTS_IN_BUDGET_MIN)
            return ASSUMPTIONS_COARSE;
        if (replication->replicas[i].policy != POLICY_LFU)
            continue;
        if (!fleet->server_lfu)
            return ASSUMPTIONS_LFU;
        if (capacity < OBJECTS_IN_LFU_BUDGET_MIN)
            return "the fit for lfu needs room for 20 objects of one size, so the figures are "
                   "rough";
    }
    return NULL;
}

static void add_phase(const struct fleet *fleet, const struct flow *flow, const struct ranks *ranks,
                      struct flow_prediction *result)
{
    double requests = scenario_measured_in_phase(fleet->scenario, flow, fleet->phase);
    if (requests == 0)
        return;
    double weight = requests / scenario_measured(fleet->scenario, flow);
    result->miss_ratio += weight * fleet_miss_ratio(fleet, flow);
    for (size_t i = 0; i < ranks->count; i++)
        result->hit_chances[i] += weight * fleet_hit_chance(fleet, flow, ranks->ranks[i]);
    for (size_t i = 0; i < fleet->scenario->replication->replica_count; i++)
        result->fills |= isfinite(fleet->times[i]);
}

static bool forecast_fleet(struct replicas_forecast *forecast, struct fleet *fleet,
                           const struct ranks *ranks)
{
    const struct scenario *scenario = fleet->scenario;
    for (size_t i = 0; i < scenario->flow_count; i++) {
        forecast->flows[i] =
            (struct flow_prediction){"characteristic time, lossy links", warning_for(fleet),
                                     .unshared_miss_ratio = NAN, .asymptotic_miss_ratio = NAN};
        forecast_is_measured(&forecast->flows[i], scenario, &scenario->flows[i]);
    }
    for (size_t phase = 0; phase < scenario->run.phase_count; phase++) {
        if (!fleet_solve(fleet, phase))
            return false;
        for (size_t i = 0; i < scenario->flow_count; i++)
            add_phase(fleet, &scenario->flows[i], ranks, &forecast->flows[i]);
    }
    forecast->summary.characteristic_time = forecast_overall(scenario, forecast->flows);
    forecast->summary.floor = 0;
    for (size_t i = 0; i < scenario->flow_count; i++)
        forecast->summary.floor += fleet_floor(fleet, &scenario->flows[i]) *
                                   scenario_measured(scenario, &scenario->flows[i]) /
                                   (double)scenario->run.requests;
    return true;
}

static void prefer_the_papers(struct replicas_forecast *forecast, const struct scenario *scenario,
                              bool server_lfu)
{
    struct flow_prediction *result = forecast->flows;
    struct replicas_summary *summary = &forecast->summary;
    struct unreliable_system system;
    enum two_caches kind;
    if (replicas_as_two_caches(scenario, &kind)) {
        /* With room for one object, the server's LFU too keeps the last that was asked for. */
        if (server_lfu)
            kind = recency_kind(scenario->replication);
        result->model = "two caches, exact";
        result->warning = kind == recency_kind(scenario->replication) ? NULL : ASSUMPTIONS_LFU;
        if (scenario->run.phase > 0)
            result->warning = ASSUMPTIONS_PHASES;
        result->miss_ratio =
            two_caches_miss_ratio(kind, popularity_chance(&scenario->flows[0].popularity, 1),
                                  1 - scenario->replication->replicas[0].loss);
    } else if (!replicas_as_system(scenario, &system) && system.exponent > 1) {
        double excess = unreliable_excess(&system);
        summary->theorem = summary->floor + excess;
        if (fabs(summary->theorem - result->miss_ratio) <=
            fmin(THEOREM_SLACK, THEOREM_SLACK_OF_EXCESS * excess)) {
            result->model = "Theorem 1 for lossy links, with the hash in use";
            result->miss_ratio = summary->theorem;
        }
    }
}

/* Two such replicas that see the same requests evict in step, and the law takes them to be
 * independent. With five, it gives a third of the simulated misses. */
static const char *object_to_replicas(const struct fleet *fleet)
{
    const struct replication *replication = fleet->scenario->replication;
    const char *objection = fleet_objection(fleet);
    enum two_caches kind;
    if (objection || replication->update == UPDATE_ONE || replication->copies.most == 1 ||
        replicas_as_two_caches(fleet->scenario, &kind))
        return objection;
    size_t in_step = 0;
    for (size_t i = 0; i < replication->replica_count; i++)
        in_step += replication->replicas[i].policy == POLICY_FIFO ||
                   replication->replicas[i].policy == POLICY_RANDOM;
    return in_step > 1
               ? "copies on several fifo or random replicas have no model; use mcdos-sim run"
               : NULL;
}

bool replicas_forecast(struct replicas_forecast *forecast, const struct scenario *scenario,
                       const struct ranks *ranks, bool server_lfu)
{
    *forecast = (struct replicas_forecast){calloc(scenario->flow_count, sizeof *forecast->flows),
                                           {NAN, NAN, NAN}};
    struct fleet fleet;
    bool done = fleet_init(&fleet, scenario, server_lfu) && forecast->flows;
    const char *objection = done ? object_to_replicas(&fleet) : NULL;
    for (size_t i = 0; objection && i < scenario->flow_count; i++)
        forecast_decline(&forecast->flows[i], objection);
    if (done && !objection) {
        done = forecast_fleet(forecast, &fleet, ranks);
        if (done)
            prefer_the_papers(forecast, scenario, server_lfu);
    }
    fleet_free(&fleet);
    return done;
}
