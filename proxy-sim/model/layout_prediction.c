#include "proxy-sim/model/layout_prediction.h"

#include <math.h>
#include <stdlib.h>

#include "proxy-sim/model/assumptions.h"
#include "proxy-sim/model/formulas/pooling.h"
#include "proxy-sim/model/list_model.h"

struct forecaster {
    const struct layout *layout;
    const struct ranks *ranks;
    struct flow_prediction *flows;
    double footprint[FLOW_PHASES_MAX]; /* of all circles so far */
};

static const char *model_name(const struct layout *layout, enum policy_id policy)
{
#define FOR_EACH_SHARE(suffix)                                           \
    {                                                                    \
        [SHARE_EXPECTED] = "working set, expected share" suffix,         \
        [SHARE_MEAN_HOLDERS] = "working set, mean-holders share" suffix, \
        [SHARE_PROPORTIONAL] = "working set, proportional share" suffix, \
        [SHARE_NONE] = "characteristic time" suffix                      \
    }
    static const char *const names[][SHARE_NONE + 1] = {
        [POLICY_LRU] = FOR_EACH_SHARE(""),
        [POLICY_LFU] = FOR_EACH_SHARE(", the server's LFU (fitted)"),
        [POLICY_FIFO] = FOR_EACH_SHARE(", FIFO"),
        [POLICY_RANDOM] = FOR_EACH_SHARE(", random"),
    };
    return names[policy][layout_share(layout)];
}

void forecast_decline(struct flow_prediction *result, const char *reason)
{
    *result = (struct flow_prediction){.warning = reason,
                                       .miss_ratio = NAN,
                                       .unshared_miss_ratio = NAN,
                                       .asymptotic_miss_ratio = NAN};
    for (size_t i = 0; i < RANKS_MAX; i++)
        result->hit_chances[i] = NAN;
}

bool forecast_is_measured(struct flow_prediction *result, const struct scenario *scenario,
                          const struct flow *flow)
{
    if (scenario_measured(scenario, flow) > 0)
        return true;
    forecast_decline(result, "the flow is silent in all the phases that are measured");
    return false;
}

static struct flow_prediction *result_of(const struct forecaster *forecaster,
                                         const struct member *member)
{
    return &forecaster->flows[member->flow - forecaster->layout->scenario->flows];
}

static double asymptotic_miss_ratio(const struct demand *demand, const struct member *member)
{
    const struct circle *circle = demand->circle;
    bool shares = circle->list_count > 1 && circle->layout->mode == MODE_SHARED;
    if (shares || circle->lists[member->list].tenant->policy != POLICY_LRU)
        return NAN;
    return pooling_tail_factor(&member->flow->popularity) * demand_tail(demand, member);
}

static void add_phase(const struct forecaster *forecaster, const struct demand *demand,
                      const struct member *member)
{
    const struct scenario *scenario = demand->circle->scenario;
    const struct ranks *ranks = forecaster->ranks;
    struct flow_prediction *result = result_of(forecaster, member);
    double requests = scenario_measured_in_phase(scenario, member->flow, demand->phase);
    if (requests == 0)
        return;
    double weight = requests / scenario_measured(scenario, member->flow);
    result->miss_ratio += weight * demand_miss_ratio(demand, member);
    result->asymptotic_miss_ratio += weight * asymptotic_miss_ratio(demand, member);
    result->fills |= demand_fills(demand, member);
    for (size_t i = 0; ranks && i < ranks->count; i++)
        result->hit_chances[i] += weight * demand_hit_chance(demand, member, ranks->ranks[i]);
}

static bool forecast_phase(struct forecaster *forecaster, struct demand *demand, size_t phase)
{
    const struct circle *circle = demand->circle;
    enum sharing_outcome outcome = demand_solve(demand, phase);
    if (outcome == SHARING_OUT_OF_MEMORY)
        return false;
    forecaster->footprint[phase] += demand_footprint(demand);
    for (size_t i = 0; i < circle->member_count; i++) {
        struct flow_prediction *result = result_of(forecaster, &circle->members[i]);
        add_phase(forecaster, demand, &circle->members[i]);
        if (outcome == SHARING_UNSETTLED && result->model)
            result->warning = "the equations did not settle, so the figures are rough";
    }
    return true;
}

static bool forecast_circle(struct forecaster *forecaster, const struct circle *circle)
{
    const char *objection = assumptions_objection(circle);
    if (objection) {
        for (size_t i = 0; i < circle->member_count; i++)
            forecast_decline(result_of(forecaster, &circle->members[i]), objection);
        return true;
    }
    struct demand demand;
    bool done = demand_init(&demand, circle);
    for (size_t i = 0; done && i < circle->member_count; i++) {
        const struct member *member = &circle->members[i];
        struct flow_prediction *result = result_of(forecaster, member);
        if (!forecast_is_measured(result, circle->scenario, member->flow))
            continue;
        result->model = model_name(circle->layout, circle->lists[member->list].tenant->policy);
        result->warning = assumptions_warning(&demand, member);
    }
    for (size_t phase = 0; done && phase < circle->scenario->run.phase_count; phase++)
        done = forecast_phase(forecaster, &demand, phase);
    demand_free(&demand);
    return done;
}

static bool forecast_around(struct forecaster *forecaster, const struct flow *flow)
{
    const struct layout *layout = forecaster->layout;
    struct circle circle;
    bool done = circle_gather(&circle, layout, flow, false);
    /* Partitioned lists meet only in the memory that they take, so one can be modelled alone. */
    if (done && layout->mode == MODE_PARTITIONED && assumptions_objection(&circle)) {
        circle_free(&circle);
        done = circle_gather(&circle, layout, flow, true);
    }
    done = done && forecast_circle(forecaster, &circle);
    circle_free(&circle);
    return done;
}

double forecast_overall(const struct scenario *scenario, const struct flow_prediction *flows)
{
    double misses = 0;
    for (size_t i = 0; i < scenario->flow_count; i++) {
        double requests = scenario_measured(scenario, &scenario->flows[i]);
        if (requests > 0)
            misses += requests * flows[i].miss_ratio;
    }
    return misses / (double)scenario->run.requests;
}

bool forecast_make(struct forecast *forecast, const struct layout *layout,
                   const struct ranks *ranks)
{
    const struct scenario *scenario = layout->scenario;
    *forecast = (struct forecast){.flows = calloc(scenario->flow_count, sizeof *forecast->flows)};
    if (!forecast->flows)
        return false;
    struct forecaster forecaster = {layout, ranks, .flows = forecast->flows};
    for (size_t i = 0; i < scenario->flow_count; i++) {
        bool is_known = forecast->flows[i].model || forecast->flows[i].warning;
        if (!is_known && !forecast_around(&forecaster, &scenario->flows[i]))
            return false;
    }
    forecast->miss_ratio = forecast_overall(scenario, forecast->flows);
    for (size_t phase = 0; phase < scenario->run.phase_count; phase++)
        forecast->footprint = fmax(forecast->footprint, forecaster.footprint[phase]);
    return true;
}

void forecast_free(struct forecast *forecast)
{
    free(forecast->flows);
    forecast->flows = NULL;
}
