#include "proxy-sim/model/replica_prediction.h"

#include <math.h>
#include <stdlib.h>

#include "patches/sharing/cache.h"
#include "proxy-sim/model/assumptions.h"
#include "proxy-sim/model/replica_model.h"

/* Theorem 1 holds in the limit. It is reported only where it is this close to the
 * characteristic-time result. */
static const double THEOREM_SLACK = 0.002;
static const double THEOREM_SLACK_OF_EXCESS = 0.1;

/* The formulas need one Zipf flow over one catalog, and links of equal loss. */
static const char *traffic_objection(const struct scenario *scenario)
{
    const struct replication *replication = scenario->replication;
    const struct flow *flow = scenario->flows;
    if (scenario->config.declares_tenants)
        return "they need a router with no tenants";
    if (scenario->flow_count > 1 || flow->source_count > 1 ||
        flow->popularity.law != POPULARITY_ZIPF || flow->popularity.exponent == 0)
        return "they need one Zipf flow over one catalog";
    for (size_t i = 0; i < replication->replica_count; i++)
        if (replication->replicas[i].loss != replication->replicas[0].loss)
            return "they need the same loss on every link";
    return NULL;
}

/* A replica's capacity in objects, each taken to have the catalog's longest key. 0 if their lengths
 * differ. */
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

const char *replica_prediction_as_system(const struct scenario *scenario,
                                         struct unreliable_system *system)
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
    return traffic_objection(scenario);
}

static enum two_caches recency_kind(const struct replication *replication)
{
    return replication->update == UPDATE_ONE ? TWO_CACHES_LRU_LRU_INDEPENDENT : TWO_CACHES_LRU_LRU;
}

bool replica_prediction_as_two_caches(const struct scenario *scenario, enum two_caches *kind)
{
    const struct replication *replication = scenario->replication;
    if (replication->replica_count != 2 || replication->placement.least_copies != 2 ||
        scenario->flows[0].popularity.objects != 2 || traffic_objection(scenario))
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

static const char *warning_for(const struct replica_model *model)
{
    const struct replication *replication = model->scenario->replication;
    if (replica_model_ignores_correlation(model))
        return "replicas tend to lack the same objects, which is partly left out, so they miss "
               "more";
    if (assumptions_traffic_changes(&model->component))
        return ASSUMPTIONS_PHASES;
    for (size_t i = 0; i < replication->replica_count; i++) {
        double capacity = capacity_of(model->scenario, &replication->replicas[i]);
        if (capacity > 0 && capacity < OBJECTS_IN_BUDGET_MIN)
            return ASSUMPTIONS_COARSE;
        if (replication->replicas[i].policy != POLICY_LFU)
            continue;
        if (!model->server_lfu)
            return ASSUMPTIONS_LFU;
        if (capacity < OBJECTS_IN_FITTED_BUDGET_MIN)
            return "the fit for lfu needs room for 20 objects of one size, so the figures are "
                   "rough";
    }
    return NULL;
}

static void add_phase(const struct replica_model *model, const struct flow *flow,
                      const struct ranks *ranks, struct flow_prediction *result)
{
    double requests = scenario_measured_in_phase(model->scenario, flow, model->phase);
    if (requests == 0)
        return;
    double weight = requests / scenario_measured(model->scenario, flow);
    result->miss_ratio += weight * replica_model_miss_ratio(model, flow);
    for (size_t i = 0; i < ranks->count; i++)
        result->hit_chances[i] += weight * replica_model_hit_chance(model, flow, ranks->ranks[i]);
    for (size_t i = 0; i < model->scenario->replication->replica_count; i++)
        result->fills |= isfinite(model->times[i]);
}

static bool predict_flows(struct replica_prediction *predicted, struct replica_model *model,
                          const struct ranks *ranks)
{
    const struct scenario *scenario = model->scenario;
    const char *name = component_has_adaptive(&model->component)
                           ? "characteristic time, lossy links, adaptive with its grace (fitted)"
                           : "characteristic time, lossy links";
    for (size_t i = 0; i < scenario->flow_count; i++) {
        predicted->flows[i] = (struct flow_prediction){
            name, warning_for(model), .unshared_miss_ratio = NAN, .asymptotic_miss_ratio = NAN};
        flow_prediction_is_measured(&predicted->flows[i], scenario, &scenario->flows[i]);
    }
    for (size_t phase = 0; phase < scenario->run.phase_count; phase++) {
        if (!replica_model_solve(model, phase))
            return false;
        for (size_t i = 0; i < scenario->flow_count; i++)
            add_phase(model, &scenario->flows[i], ranks, &predicted->flows[i]);
    }
    predicted->summary.characteristic_time = flow_prediction_overall(scenario, predicted->flows);
    predicted->summary.floor = 0;
    for (size_t i = 0; i < scenario->flow_count; i++)
        predicted->summary.floor += replica_model_floor(model, &scenario->flows[i]) *
                                    scenario_measured(scenario, &scenario->flows[i]) /
                                    (double)scenario->run.requests;
    return true;
}

static void use_formula_if_any(struct replica_prediction *predicted,
                               const struct scenario *scenario, bool server_lfu)
{
    struct flow_prediction *result = predicted->flows;
    struct replicas_summary *summary = &predicted->summary;
    struct unreliable_system system;
    enum two_caches kind;
    if (replica_prediction_as_two_caches(scenario, &kind)) {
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
    } else if (!replica_prediction_as_system(scenario, &system) && system.exponent > 1) {
        double excess = unreliable_excess(&system);
        summary->theorem = summary->floor + excess;
        if (fabs(summary->theorem - result->miss_ratio) <=
            fmin(THEOREM_SLACK, THEOREM_SLACK_OF_EXCESS * excess)) {
            result->model = "Theorem 1 for lossy links, with the hash in use";
            result->miss_ratio = summary->theorem;
        }
    }
}

/* Two FIFO or random replicas that see the same requests evict in step, but the model takes them to
 * be independent. With five, it gives a third of the simulated misses. */
static const char *replicas_objection(const struct replica_model *model)
{
    const struct replication *replication = model->scenario->replication;
    const char *objection = replica_model_objection(model);
    enum two_caches kind;
    if (objection || replication->update == UPDATE_ONE || replication->copies.most == 1 ||
        replica_prediction_as_two_caches(model->scenario, &kind))
        return objection;
    size_t in_step = 0;
    for (size_t i = 0; i < replication->replica_count; i++)
        in_step += replication->replicas[i].policy == POLICY_FIFO ||
                   replication->replicas[i].policy == POLICY_RANDOM;
    return in_step > 1
               ? "copies on several fifo or random replicas have no model; use mcdos-sim run"
               : NULL;
}

bool replica_prediction_make(struct replica_prediction *predicted, const struct scenario *scenario,
                             const struct ranks *ranks, bool server_lfu)
{
    *predicted = (struct replica_prediction){calloc(scenario->flow_count, sizeof *predicted->flows),
                                             {NAN, NAN, NAN}};
    struct replica_model model = {0};
    const bool has_tenants = scenario->config.declares_tenants;
    bool done =
        predicted->flows && (has_tenants || replica_model_init(&model, scenario, server_lfu));
    const char *objection = !done         ? NULL
                            : has_tenants ? "tenants on replicas have no model; use mcdos-sim run"
                                          : replicas_objection(&model);
    for (size_t i = 0; objection && i < scenario->flow_count; i++)
        flow_prediction_decline(&predicted->flows[i], objection);
    if (done && !objection) {
        done = predict_flows(predicted, &model, ranks);
        if (done)
            use_formula_if_any(predicted, scenario, server_lfu);
    }
    replica_model_free(&model);
    return done;
}
