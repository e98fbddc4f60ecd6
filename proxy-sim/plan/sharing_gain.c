/*
 * What sharing is worth, asked both ways round. For prices (Kesidis et al., section 9): what
 * unshared budget would hit as often as the shared one? For overbooking (section 5.3): what shared
 * budget keeps the promise of the unshared one? Sharing among n tenants is worth between 1 and n.
 */
#include <math.h>

#include "proxy-sim/plan/steps.h"

enum {
    MATCH_TRIALS = 10
};

/* Each step is over half the last, so that one misled by the other tenants' steps can be undone. */
static const double STEP_RATIO = 0.58;

struct match {
    struct proposal proposal; /* its budgets are the result */
    const struct trial *goal;
    double lows[TENANTS_MAX]; /* each budget lies between this and `span` times this */
    double span;
};

static void place(struct match *match, const double *heights, size_t count)
{
    for (size_t i = 0; i < count; i++)
        match->proposal.budgets[i] =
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
    for (int round = 0; round < MATCH_TRIALS; round++) {
        struct trial trial;
        place(match, heights, count);
        if (!proposal_try(&match->proposal, &plan->subject, &trial, error))
            return false;
        if (isnan(trial.miss_ratio))
            return error_set(error, "cannot value sharing: %s", trial.objection.message);
        for (size_t i = 0; i < count; i++) {
            const double move = trial.misses[i] > match->goal->misses[i] ? step : -step;
            heights[i] = fmin(fmax(heights[i] + move, 0), 1);
        }
        step *= STEP_RATIO;
    }
    place(match, heights, count);
    return true;
}

/* The same budgets under another mode, on a server so large that only they are the limit. */
static struct proposal roomy(const struct plan *plan, struct proposal proposal,
                             enum sharing_mode mode)
{
    const size_t count = plan_config(plan)->tenant_count;
    const double memory =
        fmax((double)proposal.memory, (double)plan_total(proposal.budgets, count));
    proposal.memory = (uint64_t)fmin(2 * memory * (double)count, (double)SETTINGS_MEMORY_MAX);
    proposal.overbooks = true;
    proposal.mode = mode;
    return proposal;
}

static bool find_worth(struct plan *plan, struct error *error)
{
    const size_t count = plan_config(plan)->tenant_count;
    const uint64_t *budgets = plan->priced->proposal.budgets;
    struct match match = {roomy(plan, plan->priced->proposal, MODE_PARTITIONED),
                          &plan->priced->trial, .span = (double)count};
    for (size_t i = 0; i < count; i++)
        match.lows[i] = (double)budgets[i];
    if (plan->shares_objects && !find_match(plan, &match, error))
        return false;
    const double cost = plan->request.cost;
    const double total_worth = (double)plan_total(match.proposal.budgets, count);
    for (size_t i = 0; i < count; i++) {
        struct tenant_plan *tenant = &plan->tenants[i];
        tenant->worth = match.proposal.budgets[i];
        tenant->price = cost * (double)tenant->worth / total_worth;
        tenant->full_price = cost * (double)tenant->worth / (double)plan_total(budgets, count);
    }
    return true;
}

static bool find_needs(struct plan *plan, struct error *error)
{
    const size_t count = plan_config(plan)->tenant_count;
    const struct proposal promise = roomy(plan, plan->layouts[0].proposal, MODE_PARTITIONED);
    struct trial goal;
    struct match match = {roomy(plan, plan->layouts[0].proposal, MODE_SHARED), &goal,
                          .span = (double)count};
    for (size_t i = 0; i < count; i++) {
        /* A list needs no more than all that it is asked for. An idle tenant's need is unknown. */
        const struct curve *curve = &plan->survey.tenants[i].curve;
        if (curve->reads > 0 && curve->total_length < promise.budgets[i])
            match.proposal.budgets[i] = curve->total_length;
        match.lows[i] = (double)match.proposal.budgets[i] / match.span;
    }
    if (plan->shares_objects &&
        (!proposal_try(&promise, &plan->subject, &goal, error) || !find_match(plan, &match, error)))
        return false;
    for (size_t i = 0; i < count; i++)
        plan->tenants[i].needs = plan->survey.tenants[i].curve.reads > 0 ? match.proposal.budgets[i]
                                                                         : promise.budgets[i];
    return true;
}

static void admit_newcomer(struct plan *plan)
{
    const struct config *config = plan_config(plan);
    const uint64_t memory = config->settings.memory;
    const uint64_t promised = plan_total(plan->layouts[0].proposal.budgets, config->tenant_count);
    const bool is_memory =
        config->charge == CHARGE_FOOTPRINT || (config->charge == CHARGE_VALUE && memory < promised);
    struct overbooking *overbooking = &plan->overbooking;
    overbooking->capacity = is_memory ? memory : promised;
    for (size_t i = 0; i < config->tenant_count; i++)
        overbooking->needed += plan->tenants[i].needs;
    overbooking->newcomer =
        plan->request.newcomer > 0 ? plan->request.newcomer : promised / plan->survey.tenant_count;
    overbooking->fits = overbooking->needed + overbooking->newcomer <= overbooking->capacity;
}

bool plan_value_sharing(struct plan *plan, struct error *error)
{
    plan->priced = plan->chosen->proposal.mode == MODE_SHARED || !plan->shares_objects
                       ? plan->chosen
                       : plan_best_of(plan, MODE_SHARED);
    if (!find_worth(plan, error) || !find_needs(plan, error))
        return false;
    admit_newcomer(plan);
    return true;
}
