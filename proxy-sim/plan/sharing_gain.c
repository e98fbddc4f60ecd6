/*
 * Measures the gain from sharing, in two directions. For prices (Kesidis et al., section 9): what
 * unshared budget would hit as often as the shared one? For overbooking (section 5.3): what shared
 * budget hits as often as the unshared one? Among n tenants, the two budgets differ by a factor
 * from 1 to n.
 */
#include <math.h>

#include "proxy-sim/plan/steps.h"

enum {
    MATCH_RUNS = 10
};

/* The search is a bisection for all tenants at once, so one tenant's step can mislead another's.
 * Each step is over half the last, so that a wrong one can be undone. */
static const double STEP_RATIO = 0.58;

struct match {
    struct candidate candidate; /* its budgets are the result */
    const struct candidate_result *goal;
    double lows[TENANTS_MAX]; /* each budget lies between this and `span` times this */
    double span;
};

/* Sets the budgets. A height from 0 to 1 is a budget's place in its range, on a logarithmic
 * scale. */
static void set_budgets(struct match *match, const double *heights, size_t count)
{
    for (size_t i = 0; i < count; i++)
        match->candidate.budgets[i] =
            (uint64_t)fmin(fmax(round(match->lows[i] * pow(match->span, heights[i])), 1),
                           (double)SETTINGS_MEMORY_MAX);
}

/* Finds, for all tenants at once, the least budgets that miss no more than the goal. */
static bool find_match(struct plan *plan, struct match *match, struct error *error)
{
    const size_t count = plan_config(plan)->tenant_count;
    double heights[TENANTS_MAX];
    for (size_t i = 0; i < count; i++)
        heights[i] = 0.5;
    double step = 0.25;
    for (int round = 0; round < MATCH_RUNS; round++) {
        struct candidate_result result;
        set_budgets(match, heights, count);
        if (!candidate_simulate(&match->candidate, &plan->input, &result, error))
            return false;
        if (isnan(result.miss_ratio))
            return error_set(error, "cannot value sharing: %s", result.objection.message);
        for (size_t i = 0; i < count; i++) {
            const double move = result.misses[i] > match->goal->misses[i] ? step : -step;
            heights[i] = fmin(fmax(heights[i] + move, 0), 1);
        }
        step *= STEP_RATIO;
    }
    set_budgets(match, heights, count);
    return true;
}

static bool find_worth(struct plan *plan, struct error *error)
{
    const size_t count = plan_config(plan)->tenant_count;
    const uint64_t *budgets = plan->priced->candidate.budgets;
    struct match match = {
        candidate_with_ample_memory(plan->priced->candidate, count, MODE_PARTITIONED),
        &plan->priced->result, .span = (double)count};
    for (size_t i = 0; i < count; i++)
        match.lows[i] = (double)budgets[i];
    if (plan->shares_objects && !find_match(plan, &match, error))
        return false;
    const double cost = plan->options.cost;
    const double total_worth = (double)budgets_total(match.candidate.budgets, count);
    for (size_t i = 0; i < count; i++) {
        struct tenant_plan *tenant = &plan->tenants[i];
        tenant->worth = match.candidate.budgets[i];
        tenant->price = cost * (double)tenant->worth / total_worth;
        tenant->full_price = cost * (double)tenant->worth / (double)budgets_total(budgets, count);
    }
    return true;
}

static bool find_needs(struct plan *plan, struct error *error)
{
    const size_t count = plan_config(plan)->tenant_count;
    struct candidate promise =
        candidate_with_ample_memory(plan->layouts[0].candidate, count, MODE_PARTITIONED);
    struct candidate_result goal;
    struct match match = {
        candidate_with_ample_memory(plan->layouts[0].candidate, count, MODE_SHARED), &goal,
        .span = (double)count};
    for (size_t i = 0; i < count; i++) {
        /* A list needs no more than all that it is asked for. An idle tenant's need is unknown. */
        const struct curve *curve = &plan->profile.tenants[i].curve;
        if (curve->reads > 0 && curve->total_length < promise.budgets[i])
            match.candidate.budgets[i] = curve->total_length;
        match.lows[i] = (double)match.candidate.budgets[i] / match.span;
    }
    if (plan->shares_objects && (!candidate_simulate(&promise, &plan->input, &goal, error) ||
                                 !find_match(plan, &match, error)))
        return false;
    for (size_t i = 0; i < count; i++)
        plan->tenants[i].needs = plan->profile.tenants[i].curve.reads > 0
                                     ? match.candidate.budgets[i]
                                     : promise.budgets[i];
    return true;
}

static void check_overbooking(struct plan *plan)
{
    const struct config *config = plan_config(plan);
    const uint64_t memory = config->settings.memory;
    const uint64_t promised =
        budgets_total(plan->layouts[0].candidate.budgets, config->tenant_count);
    const bool is_memory =
        config->charge == CHARGE_FOOTPRINT || (config->charge == CHARGE_VALUE && memory < promised);
    struct overbooking *overbooking = &plan->overbooking;
    overbooking->capacity = is_memory ? memory : promised;
    for (size_t i = 0; i < config->tenant_count; i++)
        overbooking->needed += plan->tenants[i].needs;
    overbooking->newcomer =
        plan->options.newcomer > 0 ? plan->options.newcomer : promised / plan->profile.tenant_count;
    overbooking->fits = overbooking->needed + overbooking->newcomer <= overbooking->capacity;
}

bool plan_measure_sharing_gain(struct plan *plan, struct error *error)
{
    plan->priced = plan->chosen->candidate.mode == MODE_SHARED || !plan->shares_objects
                       ? plan->chosen
                       : plan_best_of(plan, MODE_SHARED);
    if (!find_worth(plan, error) || !find_needs(plan, error))
        return false;
    check_overbooking(plan);
    return true;
}
