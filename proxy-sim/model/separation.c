#include "proxy-sim/model/separation.h"

#include <math.h>
#include <stdlib.h>

#include "proxy-sim/model/closed_forms.h"
#include "proxy-sim/model/split.h"

static double *nan_array(size_t count)
{
    double *values = calloc(count, sizeof *values);
    for (size_t i = 0; values && i < count; i++)
        values[i] = NAN;
    return values;
}

static bool predict_arrangement(struct separation *separation, enum arrangement_kind kind,
                                const struct layout *layout)
{
    const struct scenario *scenario = layout->scenario;
    struct arrangement *arrangement = &separation->arrangements[kind];
    arrangement->closed_forms = nan_array(scenario->flow_count);
    if (!arrangement->closed_forms ||
        !layout_prediction_make(&arrangement->predicted, layout, NULL))
        return false;
    if (!separation->closed_form_objection &&
        !closed_forms_miss_ratios(layout, arrangement->closed_forms))
        return false;
    for (size_t i = 0; i < scenario->flow_count; i++) {
        double part =
            scenario_measured(scenario, &scenario->flows[i]) / (double)scenario->run.requests;
        if (part > 0)
            arrangement->closed_form += part * arrangement->closed_forms[i];
    }
    return true;
}

static const char *objection_to(const struct scenario *scenario,
                                const struct layout_prediction *pooled)
{
    const struct tenant *tenants = scenario->config.tenants;
    for (size_t i = 0; i < scenario->flow_count; i++) {
        if (tenants[scenario->flows[i].tenant].policy != tenants[scenario->flows[0].tenant].policy)
            return "the tenants differ in policy, and a pool has just one";
        if (tenants[scenario->flows[i].tenant].grace_percent !=
            tenants[scenario->flows[0].tenant].grace_percent)
            return "the tenants differ in grace, and a pool has just one";
        if (!pooled->flows[i].model && scenario_measured(scenario, &scenario->flows[i]) > 0)
            return pooled->flows[i].warning;
    }
    return NULL;
}

static bool split_best(struct separation *separation, const struct layout *separated)
{
    const struct scenario *scenario = separated->scenario;
    size_t count = scenario->config.tenant_count;
    double *budgets = nan_array(count);
    separation->best_split = nan_array(count);
    separation->closed_form_best_split = nan_array(count);
    bool done = budgets && separation->best_split && separation->closed_form_best_split &&
                split_tenants(scenario, separation->best_split);
    for (size_t i = 0; done && i < count; i++)
        budgets[i] = separation->best_split[i] * layout_total(separated);
    if (done && !separation->closed_form_objection)
        closed_forms_best_split(separated,
                                separation->arrangements[ARRANGEMENT_SEPARATED].closed_forms,
                                separation->closed_form_best_split);
    done = done &&
           predict_arrangement(separation, ARRANGEMENT_BEST_SPLIT,
                               &(struct layout){scenario, MODE_PARTITIONED, .budgets = budgets});
    free(budgets);
    return done;
}

bool separation_compare(struct separation *separation, const struct scenario *scenario)
{
    *separation = (struct separation){.closed_form_objection = closed_forms_objection(scenario)};
    if (!predict_arrangement(separation, ARRANGEMENT_POOLED,
                             &(struct layout){scenario, .mode = MODE_POOLED}))
        return false;
    const char *objection =
        objection_to(scenario, &separation->arrangements[ARRANGEMENT_POOLED].predicted);
    if (objection) {
        separation_free(separation);
        separation->objection = objection;
        return true;
    }
    struct layout separated = {scenario, .mode = MODE_PARTITIONED};
    return predict_arrangement(separation, ARRANGEMENT_SEPARATED, &separated) &&
           split_best(separation, &separated);
}

void separation_free(struct separation *separation)
{
    for (size_t i = 0; i < ARRANGEMENT_COUNT; i++) {
        layout_prediction_free(&separation->arrangements[i].predicted);
        free(separation->arrangements[i].closed_forms);
    }
    free(separation->best_split);
    free(separation->closed_form_best_split);
    *separation = (struct separation){0};
}
