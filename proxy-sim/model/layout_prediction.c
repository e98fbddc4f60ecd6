#include "proxy-sim/model/layout_prediction.h"

#include <math.h>
#include <stdlib.h>

#include "proxy-sim/model/assumptions.h"
#include "proxy-sim/model/formulas/pooling.h"
#include "proxy-sim/model/list_model.h"

struct predictor {
    const struct layout *layout;
    const struct ranks *ranks;
    struct flow_prediction *flows;
    double footprint[FLOW_PHASES_MAX]; /* summed over the components so far */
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
        [POLICY_ADAPTIVE] = FOR_EACH_SHARE(", adaptive with its grace (fitted)"),
    };
    return names[policy][layout_share(layout)];
}

void flow_prediction_decline(struct flow_prediction *result, const char *reason)
{
    *result = (struct flow_prediction){.warning = reason,
                                       .miss_ratio = NAN,
                                       .unshared_miss_ratio = NAN,
                                       .asymptotic_miss_ratio = NAN};
    for (size_t i = 0; i < RANKS_MAX; i++)
        result->hit_chances[i] = NAN;
}

bool flow_prediction_is_measured(struct flow_prediction *result, const struct scenario *scenario,
                                 const struct flow *flow)
{
    if (scenario_measured(scenario, flow) > 0)
        return true;
    flow_prediction_decline(result, "the flow is silent in all the phases that are measured");
    return false;
}

static struct flow_prediction *result_of(const struct predictor *predictor,
                                         const struct member *member)
{
    return &predictor->flows[member->flow - predictor->layout->scenario->flows];
}

static double asymptotic_miss_ratio(const struct list_model *model, const struct member *member)
{
    const struct component *component = model->component;
    bool shares = component->list_count > 1 && component->layout->mode == MODE_SHARED;
    if (shares || component->lists[member->list].tenant->policy != POLICY_LRU)
        return NAN;
    return pooling_tail_factor(&member->flow->popularity) * list_model_tail(model, member);
}

static void add_phase(const struct predictor *predictor, const struct list_model *model,
                      const struct member *member)
{
    const struct scenario *scenario = model->component->scenario;
    const struct ranks *ranks = predictor->ranks;
    struct flow_prediction *result = result_of(predictor, member);
    double requests = scenario_measured_in_phase(scenario, member->flow, model->phase);
    if (requests == 0)
        return;
    double weight = requests / scenario_measured(scenario, member->flow);
    result->miss_ratio += weight * list_model_miss_ratio(model, member);
    result->asymptotic_miss_ratio += weight * asymptotic_miss_ratio(model, member);
    result->fills |= list_model_fills(model, member);
    for (size_t i = 0; ranks && i < ranks->count; i++)
        result->hit_chances[i] += weight * list_model_hit_chance(model, member, ranks->ranks[i]);
}

static bool predict_phase(struct predictor *predictor, struct list_model *model, size_t phase)
{
    const struct component *component = model->component;
    enum solve_status status = list_model_solve(model, phase);
    if (status == SOLVE_OUT_OF_MEMORY)
        return false;
    predictor->footprint[phase] += list_model_footprint(model);
    for (size_t i = 0; i < component->member_count; i++) {
        struct flow_prediction *result = result_of(predictor, &component->members[i]);
        add_phase(predictor, model, &component->members[i]);
        if (status == SOLVE_NOT_CONVERGED && result->model)
            result->warning = "the equations did not settle, so the figures are rough";
    }
    return true;
}

static bool predict_component(struct predictor *predictor, const struct component *component)
{
    const char *objection = assumptions_objection(component);
    if (objection) {
        for (size_t i = 0; i < component->member_count; i++)
            flow_prediction_decline(result_of(predictor, &component->members[i]), objection);
        return true;
    }
    struct list_model model;
    bool done = list_model_init(&model, component);
    for (size_t i = 0; done && i < component->member_count; i++) {
        const struct member *member = &component->members[i];
        struct flow_prediction *result = result_of(predictor, member);
        if (!flow_prediction_is_measured(result, component->scenario, member->flow))
            continue;
        result->model =
            model_name(component->layout, component->lists[member->list].tenant->policy);
        result->warning = assumptions_warning(&model, member);
    }
    for (size_t phase = 0; done && phase < component->scenario->run.phase_count; phase++)
        done = predict_phase(predictor, &model, phase);
    list_model_free(&model);
    return done;
}

static bool predict_component_of(struct predictor *predictor, const struct flow *flow)
{
    const struct layout *layout = predictor->layout;
    struct component component;
    bool done = component_find(&component, layout, flow, false);
    /* Partitioned lists affect each other only through the memory they take. So if the component
     * has no model, try this flow's list by itself. */
    if (done && layout->mode == MODE_PARTITIONED && assumptions_objection(&component)) {
        component_free(&component);
        done = component_find(&component, layout, flow, true);
    }
    done = done && predict_component(predictor, &component);
    component_free(&component);
    return done;
}

double flow_prediction_overall(const struct scenario *scenario, const struct flow_prediction *flows)
{
    double misses = 0;
    for (size_t i = 0; i < scenario->flow_count; i++) {
        double requests = scenario_measured(scenario, &scenario->flows[i]);
        if (requests > 0)
            misses += requests * flows[i].miss_ratio;
    }
    return misses / (double)scenario->run.requests;
}

bool layout_prediction_make(struct layout_prediction *predicted, const struct layout *layout,
                            const struct ranks *ranks)
{
    const struct scenario *scenario = layout->scenario;
    *predicted =
        (struct layout_prediction){.flows = calloc(scenario->flow_count, sizeof *predicted->flows)};
    if (!predicted->flows)
        return false;
    struct predictor predictor = {layout, ranks, .flows = predicted->flows};
    for (size_t i = 0; i < scenario->flow_count; i++) {
        bool is_known = predicted->flows[i].model || predicted->flows[i].warning;
        if (!is_known && !predict_component_of(&predictor, &scenario->flows[i]))
            return false;
    }
    predicted->miss_ratio = flow_prediction_overall(scenario, predicted->flows);
    for (size_t phase = 0; phase < scenario->run.phase_count; phase++)
        predicted->footprint = fmax(predicted->footprint, predictor.footprint[phase]);
    return true;
}

void layout_prediction_free(struct layout_prediction *predicted)
{
    free(predicted->flows);
    predicted->flows = NULL;
}
