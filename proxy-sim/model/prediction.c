#include "proxy-sim/model/prediction.h"

#include <math.h>
#include <stdlib.h>

#include "proxy-sim/model/assumptions.h"
#include "proxy-sim/model/circle.h"
#include "proxy-sim/model/demand.h"

static const char *const model_names[] = {
    [SHARE_EXPECTED] = "working set, expected share",
    [SHARE_MEAN_HOLDERS] = "working set, mean-holders share",
    [SHARE_PROPORTIONAL] = "working set, proportional share",
    [SHARE_NONE] = "working set, no sharing",
};

struct predictor {
    const struct scenario *scenario;
    const struct prediction_options *options;
    struct prediction *prediction;
    double *times, *unshared_times;    /* of the circle at hand */
    double footprint[FLOW_PHASES_MAX]; /* of all circles so far */
};

/* How many of the run's first `count` requests fall in a phase, on any of its turns. */
static uint64_t requests_in_phase(const struct run *run, size_t phase, uint64_t count)
{
    if (run->phase == 0)
        return count;
    uint64_t cycle = run->phase * run->phase_count;
    uint64_t start = run->phase * phase;
    uint64_t rest = count % cycle > start ? count % cycle - start : 0;
    return count / cycle * run->phase + (rest < run->phase ? rest : run->phase);
}

static double measured_in_phase(const struct run *run, const struct flow *flow, size_t phase)
{
    return flow->shares[phase] *
           (double)(requests_in_phase(run, phase, run->warmup + run->requests) -
                    requests_in_phase(run, phase, run->warmup));
}

/* How many of the measured requests are expected to be the flow's. */
static double measured(const struct run *run, const struct flow *flow)
{
    double requests = 0;
    for (size_t phase = 0; phase < run->phase_count; phase++)
        requests += measured_in_phase(run, flow, phase);
    return requests;
}

static struct flow_prediction *result_of(const struct predictor *predictor, const struct flow *flow)
{
    return &predictor->prediction->flows[flow - predictor->scenario->flows];
}

static void decline(struct flow_prediction *result, const char *reason)
{
    *result =
        (struct flow_prediction){.warning = reason, .miss_ratio = NAN, .unshared_miss_ratio = NAN};
    for (size_t i = 0; i < PREDICTION_RANKS_MAX; i++)
        result->hit_chances[i] = NAN;
}

static void add_phase(const struct predictor *predictor, const struct demand *demand,
                      const struct member *member)
{
    const struct run *run = &predictor->scenario->run;
    const struct prediction_options *options = predictor->options;
    struct flow_prediction *result = result_of(predictor, member->flow);
    double requests = measured_in_phase(run, member->flow, demand->phase);
    if (requests == 0)
        return;
    double weight = requests / measured(run, member->flow);
    result->miss_ratio += weight * demand_miss_ratio(demand, member, predictor->times);
    result->unshared_miss_ratio +=
        weight * demand_miss_ratio(demand, member, predictor->unshared_times);
    result->fills |= isfinite(predictor->times[member->list]) ||
                     demand_longest(demand, member) > demand->system.budgets[member->list];
    for (size_t i = 0; i < options->rank_count; i++)
        result->hit_chances[i] +=
            weight * demand_hit_chance(demand, member, options->ranks[i], predictor->times);
}

static bool predict_phase(struct predictor *predictor, struct demand *demand, size_t phase)
{
    const struct circle *circle = demand->circle;
    demand_set_phase(demand, phase);
    enum sharing_outcome shared =
        object_sharing_solve(&demand->system, predictor->options->share, predictor->times);
    enum sharing_outcome unshared =
        object_sharing_solve(&demand->system, SHARE_NONE, predictor->unshared_times);
    if (shared == SHARING_OUT_OF_MEMORY || unshared == SHARING_OUT_OF_MEMORY)
        return false;
    predictor->footprint[phase] += demand_footprint(demand, predictor->times);
    for (size_t i = 0; i < circle->member_count; i++) {
        add_phase(predictor, demand, &circle->members[i]);
        if (shared == SHARING_UNSETTLED || unshared == SHARING_UNSETTLED)
            result_of(predictor, circle->members[i].flow)->warning =
                "the equations did not settle, so the figures are rough";
    }
    return true;
}

static bool predict_circle(struct predictor *predictor, const struct circle *circle)
{
    const struct run *run = &predictor->scenario->run;
    const char *objection = assumptions_objection(circle);
    if (objection) {
        for (size_t i = 0; i < circle->member_count; i++)
            decline(result_of(predictor, circle->members[i].flow), objection);
        return true;
    }
    struct demand demand;
    bool done = demand_init(&demand, circle);
    for (size_t i = 0; done && i < circle->member_count; i++) {
        struct flow_prediction *result = result_of(predictor, circle->members[i].flow);
        result->model = model_names[predictor->options->share];
        result->warning = assumptions_warning(&demand, &circle->members[i]);
        if (measured(run, circle->members[i].flow) == 0)
            decline(result, "the flow is silent in all the phases that are measured");
    }
    for (size_t phase = 0; done && phase < run->phase_count; phase++)
        done = predict_phase(predictor, &demand, phase);
    demand_free(&demand);
    return done;
}

static bool predict_circles(struct predictor *predictor)
{
    const struct scenario *scenario = predictor->scenario;
    bool done = true;
    for (size_t i = 0; done && i < scenario->flow_count; i++) {
        const struct flow_prediction *result = &predictor->prediction->flows[i];
        if (result->model || result->warning)
            continue;
        struct circle circle;
        done = circle_gather(&circle, scenario, &scenario->flows[i]) &&
               predict_circle(predictor, &circle);
        circle_free(&circle);
    }
    return done;
}

static bool outgrows_memory(const struct predictor *predictor)
{
    const struct deployment *deployment = &predictor->scenario->deployment;
    /* Budgets that count footprints were checked against memory when they were read. */
    if (deployment->charge == CHARGE_FOOTPRINT)
        return false;
    for (size_t phase = 0; phase < FLOW_PHASES_MAX; phase++)
        if (predictor->footprint[phase] > (double)deployment->settings.memory)
            return true;
    return false;
}

static void sum_up(const struct predictor *predictor)
{
    const struct scenario *scenario = predictor->scenario;
    struct prediction *prediction = predictor->prediction;
    bool short_of_memory = outgrows_memory(predictor);
    for (size_t i = 0; i < scenario->flow_count; i++) {
        struct flow_prediction *result = &prediction->flows[i];
        if (short_of_memory && result->model)
            result->warning = "the lists outgrow the server's memory, so it will miss more";
        double weight =
            measured(&scenario->run, &scenario->flows[i]) / (double)scenario->run.requests;
        if (weight > 0) {
            prediction->miss_ratio += weight * result->miss_ratio;
            prediction->unshared_miss_ratio += weight * result->unshared_miss_ratio;
        }
    }
}

bool prediction_make(struct prediction *prediction, const struct scenario *scenario,
                     const struct prediction_options *options, struct error *error)
{
    static const struct prediction_options defaults;
    *prediction =
        (struct prediction){.flows = calloc(scenario->flow_count, sizeof *prediction->flows)};
    struct predictor predictor = {
        .scenario = scenario,
        .options = options ? options : &defaults,
        .prediction = prediction,
        .times = calloc(scenario->flow_count, sizeof *predictor.times),
        .unshared_times = calloc(scenario->flow_count, sizeof *predictor.unshared_times),
    };
    bool done = prediction->flows && predictor.times && predictor.unshared_times &&
                predict_circles(&predictor);
    if (done)
        sum_up(&predictor);
    else
        prediction_free(prediction);
    free(predictor.times);
    free(predictor.unshared_times);
    return done || error_set(error, "out of memory");
}

void prediction_free(struct prediction *prediction)
{
    free(prediction->flows);
    prediction->flows = NULL;
}
