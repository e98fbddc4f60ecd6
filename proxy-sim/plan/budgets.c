/*
 * Modes and budgets. The tenants' LRU curves give the split that misses least with no sharing.
 * Sharing and other policies bend those curves, so a short climb by simulation goes on from there.
 */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/units.h"
#include "proxy-sim/model/split.h"
#include "proxy-sim/plan/steps.h"

enum {
    CLIMB_TRIALS = 12,
    FLOOR_PARTS = 20, /* no tenant is left less than one such part of an equal budget */
    GRAINS_MIN = 500,
};

/* Each budget is its floor and a part of what is free. */
struct division {
    size_t count;
    uint64_t floors[TENANTS_MAX];
    uint64_t free;
    uint64_t grain; /* budgets come in multiples of this, so that they read well */
};

static bool is_idle(const struct plan *plan, size_t tenant)
{
    return plan->survey.tenants[tenant].curve.reads == 0;
}

/* A tenant that reads nothing keeps its budget: the traffic says nothing of what it needs. */
static void lay_floors(const struct plan *plan, struct division *division)
{
    const uint64_t *written = plan->layouts[0].proposal.budgets;
    *division = (struct division){.count = plan_config(plan)->tenant_count, .grain = 1};
    uint64_t busy = 0;
    for (size_t i = 0; i < division->count; i++) {
        division->free += is_idle(plan, i) ? 0 : written[i];
        busy += !is_idle(plan, i);
    }
    const uint64_t equal = division->free / (busy + !busy);
    while (plan_config(plan)->charge != CHARGE_COUNT &&
           equal / (division->grain * KIB) >= GRAINS_MIN)
        division->grain *= KIB;
    for (size_t i = 0; i < division->count; i++) {
        const double longest = (double)plan->survey.tenants[i].curve.longest;
        const double least = fmin(fmax(longest, (double)equal / FLOOR_PARTS), (double)equal / 2);
        const uint64_t floor = (uint64_t)ceil(least / (double)division->grain) * division->grain;
        division->floors[i] = is_idle(plan, i) ? written[i] : floor;
        division->free -= is_idle(plan, i) ? 0 : floor;
    }
}

static void divide(const struct division *division, const double *parts, struct proposal *proposal)
{
    size_t largest = 0;
    proposal_deal(division->free / division->grain, parts, division->count, proposal->budgets);
    for (size_t i = 0; i < division->count; i++) {
        proposal->budgets[i] = proposal->budgets[i] * division->grain + division->floors[i];
        largest = parts[i] > parts[largest] ? i : largest;
    }
    proposal->budgets[largest] += division->free % division->grain;
}

static bool split_by_curves(const struct plan *plan, const struct division *division, double *parts)
{
    struct miss_curve *curves = calloc(division->count, sizeof *curves);
    for (size_t i = 0; curves && i < division->count; i++)
        for (int step = 0; step <= SPLIT_STEPS; step++)
            curves[i].misses[step] = curve_misses(&plan->survey.tenants[i].curve,
                                                  (double)division->floors[i] +
                                                      (double)division->free * step / SPLIT_STEPS);
    const bool is_split = curves && split_curves(curves, division->count, parts);
    free(curves);
    for (size_t i = 0; i < division->count; i++)
        parts[i] = is_idle(plan, i) ? 0 : parts[i];
    return is_split;
}

/* Gives the tenant `step` more of what is free, from the others in proportion. False if none moves.
 */
static bool shift(const struct plan *plan, const struct division *division, size_t tenant,
                  double step, struct proposal *proposal)
{
    double parts[TENANTS_MAX] = {0};
    double others = 0;
    for (size_t i = 0; i < division->count; i++) {
        /* With the one added, tenants that are all at their floors can still be given some. */
        if (!is_idle(plan, i))
            parts[i] = fmax((double)proposal->budgets[i] - (double)division->floors[i], 0) + 1e-3;
        others += i == tenant ? 0 : parts[i];
    }
    if (is_idle(plan, tenant) || others == 0)
        return false;
    const double own = fmin(fmax(parts[tenant] / (parts[tenant] + others) + step, 0), 1);
    for (size_t i = 0; i < division->count; i++)
        parts[i] = i == tenant ? own : parts[i] / others * (1 - own);
    const uint64_t before = proposal->budgets[tenant];
    divide(division, parts, proposal);
    return proposal->budgets[tenant] != before;
}

static bool climb(struct plan *plan, const struct division *division, const struct weighed *start,
                  struct error *error)
{
    struct weighed top = *start;
    const size_t moves = division->count <= 2 ? 2 : 2 * division->count;
    double step = 0.4 / (double)division->count;
    size_t failures = 0;
    for (size_t trials = 0, move = 0; trials < CLIMB_TRIALS && step * SPLIT_STEPS > 1;) {
        struct proposal next = top.proposal;
        struct trial trial = {.miss_ratio = NAN};
        if (shift(plan, division, move / 2, move % 2 == 0 ? step : -step, &next)) {
            trials++;
            if (!proposal_try(&next, &plan->subject, &trial, error))
                return false;
        }
        if (trial.miss_ratio < top.trial.miss_ratio) {
            top.proposal = next;
            top.trial = trial;
            failures = 0;
            continue;
        }
        move = (move + 1) % moves;
        step /= ++failures % moves == 0 ? 2 : 1;
    }
    snprintf(top.name, sizeof top.name, "%s, tuned budgets", config_mode_names[top.proposal.mode]);
    plan_add(plan, &top.proposal, &top.trial, top.name);
    return true;
}

static bool weigh_under(struct plan *plan, struct proposal proposal, enum sharing_mode mode,
                        const char *budgets, struct error *error)
{
    char name[sizeof plan->layouts[0].name];
    snprintf(name, sizeof name, "%s%s", config_mode_names[mode], budgets);
    proposal.mode = mode;
    return plan_weigh(plan, &proposal, name, error);
}

bool plan_weigh_budgets(struct plan *plan, struct error *error)
{
    if (plan_config(plan)->tenant_count == 1)
        return true;
    struct proposal proposal = plan->layouts[0].proposal;
    const char *same = plan->subject.is_trace ? ", equal budgets" : ", same budgets";
    if (!weigh_under(plan, proposal, MODE_SHARED, same, error) ||
        !weigh_under(plan, proposal, MODE_PARTITIONED, same, error))
        return false;
    const struct weighed *shared = plan_best_of(plan, MODE_SHARED);
    const struct weighed *apart = plan_best_of(plan, MODE_PARTITIONED);
    if (!shared || !apart)
        return error_set(error, "the server refuses these tenants with lists of their own");
    plan->shares_objects =
        memcmp(shared->trial.misses, apart->trial.misses, sizeof apart->trial.misses) != 0;

    struct division division;
    double parts[TENANTS_MAX] = {0};
    lay_floors(plan, &division);
    if (!split_by_curves(plan, &division, parts))
        return error_set(error, "out of memory");
    divide(&division, parts, &proposal);
    return weigh_under(plan, proposal, MODE_SHARED, ", best split", error) &&
           weigh_under(plan, proposal, MODE_PARTITIONED, ", best split", error) &&
           climb(plan, &division, plan_best_of(plan, MODE_SHARED), error) &&
           weigh_under(plan, plan->layouts[0].proposal, MODE_POOLED, "", error);
}
