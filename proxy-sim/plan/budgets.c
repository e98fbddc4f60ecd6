/*
 * Tries modes and budgets. The tenants' LRU curves give the split that misses least with no
 * sharing. A trace may have TTLs and writes that those curves are not exact for, so its tenants'
 * curves are also found by simulation. Sharing and other policies change the curves, so a short
 * hill climb by simulation goes on from the best split.
 */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/units.h"
#include "proxy-sim/model/split.h"
#include "proxy-sim/plan/steps.h"

enum {
    CLIMB_RUNS = 12,
    CURVE_RUNS = 12,
    FLOOR_PARTS = 20, /* every tenant keeps at least an equal budget divided by this */
    GRAINS_MIN = 500,
};

/* Each budget is the tenant's floor, plus a part of `free`. */
struct division {
    size_t count;
    uint64_t floors[TENANTS_MAX];
    uint64_t free;
    uint64_t grain; /* budgets are multiples of this, so that they are round numbers */
};

static bool is_idle(const struct plan *plan, size_t tenant)
{
    return plan->profile.tenants[tenant].curve.reads == 0;
}

/* A tenant that reads nothing keeps its budget: the traffic says nothing of what it needs. */
static void set_floors(const struct plan *plan, struct division *division)
{
    const uint64_t *written = plan->layouts[0].candidate.budgets;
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
        const double longest = (double)plan->profile.tenants[i].curve.longest;
        const double least = fmin(fmax(longest, (double)equal / FLOOR_PARTS), (double)equal / 2);
        const uint64_t floor = (uint64_t)ceil(least / (double)division->grain) * division->grain;
        division->floors[i] = is_idle(plan, i) ? written[i] : floor;
        division->free -= is_idle(plan, i) ? 0 : floor;
    }
}

/* Moves the budgets of the tenants that read, as little as min_budget and max_budget allow. */
static void fit_bounds(const struct plan *plan, struct candidate *candidate)
{
    const struct config *config = plan_config(plan);
    struct portion portions[TENANTS_MAX];
    const uint64_t total = budgets_total(candidate->budgets, config->tenant_count);
    uint64_t needed = 0;
    for (size_t i = 0; i < config->tenant_count; i++) {
        portions[i] = budget_rule_portion(&config->tenants[i].rule, candidate->budgets[i]);
        if (is_idle(plan, i))
            portions[i].min = portions[i].max = candidate->budgets[i];
        portions[i].min += portions[i].min == 0;
        needed += portions[i].min;
    }
    if (needed > total)
        return;
    divide_fit(portions, config->tenant_count, total);
    for (size_t i = 0; i < config->tenant_count; i++)
        candidate->budgets[i] = portions[i].budget;
}

static void divide(const struct plan *plan, const struct division *division, const double *parts,
                   struct candidate *candidate)
{
    size_t largest = 0;
    apportion(division->free / division->grain, parts, division->count, candidate->budgets);
    for (size_t i = 0; i < division->count; i++) {
        candidate->budgets[i] = candidate->budgets[i] * division->grain + division->floors[i];
        largest = parts[i] > parts[largest] ? i : largest;
    }
    candidate->budgets[largest] += division->free % division->grain;
    fit_bounds(plan, candidate);
}

/* The tenant's budget at a step of a miss_curve. Memory beyond its max_budget is of no use to it.
 */
static double budget_at(const struct plan *plan, const struct division *division, size_t tenant,
                        int step)
{
    const uint64_t most = plan_config(plan)->tenants[tenant].rule.max;
    return fmin((double)division->floors[tenant] + (double)division->free * step / SPLIT_STEPS,
                most > 0 ? (double)most : INFINITY);
}

typedef bool curves_finder(struct plan *plan, const struct division *division,
                           struct miss_curve *curves, struct error *error);

static bool find_lru_curves(struct plan *plan, const struct division *division,
                            struct miss_curve *curves, struct error *error)
{
    (void)error;
    for (size_t i = 0; i < division->count; i++)
        for (int step = 0; step <= SPLIT_STEPS; step++)
            curves[i].misses[step] =
                curve_misses(&plan->profile.tenants[i].curve, budget_at(plan, division, i, step));
    return true;
}

/* Partitioned lists do not affect each other, so one run gives a point of every tenant's curve. The
 * points are closer together at small budgets, where a curve bends most. */
static bool simulate_curves(struct plan *plan, const struct division *division,
                            struct miss_curve *curves, struct error *error)
{
    struct candidate candidate =
        candidate_with_ample_memory(plan->layouts[0].candidate, division->count, MODE_PARTITIONED);
    for (int run = 0, from = 0; run < CURVE_RUNS; run++) {
        const int to = SPLIT_STEPS * run * run / ((CURVE_RUNS - 1) * (CURVE_RUNS - 1));
        struct candidate_result result;
        for (size_t i = 0; i < division->count; i++)
            candidate.budgets[i] = (uint64_t)fmax(budget_at(plan, division, i, to), 1);
        if (!candidate_simulate(&candidate, &plan->input, &result, error))
            return false;
        for (size_t i = 0; i < division->count; i++) {
            double *misses = curves[i].misses;
            misses[to] = (double)result.misses[i];
            for (int step = from + 1; step < to; step++)
                misses[step] =
                    misses[from] + (misses[to] - misses[from]) * (step - from) / (to - from);
        }
        from = to;
    }
    return true;
}

static bool split_by_curves(struct plan *plan, const struct division *division, curves_finder *find,
                            struct candidate *candidate, struct error *error)
{
    double parts[TENANTS_MAX] = {0};
    struct miss_curve *curves = calloc(division->count, sizeof *curves);
    if (!curves)
        return error_set(error, "out of memory");
    bool is_split = find(plan, division, curves, error);
    for (size_t i = 0; i < division->count; i++)
        for (int step = 0; step <= SPLIT_STEPS; step++)
            curves[i].misses[step] *= plan_config(plan)->tenants[i].rule.miss_cost;
    is_split = is_split &&
               (split_curves(curves, division->count, parts) || error_set(error, "out of memory"));
    free(curves);
    for (size_t i = 0; i < division->count; i++)
        parts[i] = is_idle(plan, i) ? 0 : parts[i];
    divide(plan, division, parts, candidate);
    return is_split;
}

/* Gives the tenant `step` more of what is free, taken from the others in proportion. False if its
 * budget does not change. */
static bool move_budget(const struct plan *plan, const struct division *division, size_t tenant,
                        double step, struct candidate *candidate)
{
    double parts[TENANTS_MAX] = {0};
    double others = 0;
    for (size_t i = 0; i < division->count; i++) {
        /* The small addend lets tenants that are all at their floors still be given a part. */
        if (!is_idle(plan, i))
            parts[i] = fmax((double)candidate->budgets[i] - (double)division->floors[i], 0) + 1e-3;
        others += i == tenant ? 0 : parts[i];
    }
    if (is_idle(plan, tenant) || others == 0)
        return false;
    const double own = fmin(fmax(parts[tenant] / (parts[tenant] + others) + step, 0), 1);
    for (size_t i = 0; i < division->count; i++)
        parts[i] = i == tenant ? own : parts[i] / others * (1 - own);
    const uint64_t before = candidate->budgets[tenant];
    divide(plan, division, parts, candidate);
    return candidate->budgets[tenant] != before;
}

struct layout_name {
    char text[sizeof((struct scored_candidate *)NULL)->name];
};

/* The operator's own file keeps its mode, so that goes unsaid. */
static struct layout_name name_of(const struct plan *plan, const struct candidate *candidate,
                                  const char *budgets)
{
    const char *mode = plan->input.own.bytes ? "" : config_mode_names[candidate->mode];
    struct layout_name name;
    snprintf(name.text, sizeof name.text, "%s%s%s%s", mode, *mode && *budgets ? ", " : "", budgets,
             candidate->autos == AUTO_NONE ? ", no auto" : "");
    return name;
}

/* Raises or lowers one tenant's budget at a time and keeps what misses less. The step is halved
 * when no move helps. */
static bool climb(struct plan *plan, const struct division *division,
                  const struct scored_candidate *start, struct error *error)
{
    struct scored_candidate top = *start;
    const size_t moves = division->count <= 2 ? 2 : 2 * division->count;
    double step = 0.4 / (double)division->count;
    size_t failures = 0;
    for (size_t runs = 0, move = 0; runs < CLIMB_RUNS && step * SPLIT_STEPS > 1;) {
        struct candidate next = top.candidate;
        struct candidate_result result = {.cost = NAN};
        if (move_budget(plan, division, move / 2, move % 2 == 0 ? step : -step, &next)) {
            runs++;
            if (!candidate_simulate(&next, &plan->input, &result, error))
                return false;
        }
        if (result.cost < top.result.cost) {
            top.candidate = next;
            top.result = result;
            failures = 0;
            continue;
        }
        move = (move + 1) % moves;
        step /= ++failures % moves == 0 ? 2 : 1;
    }
    plan_add(plan, &top.candidate, &top.result,
             name_of(plan, &top.candidate, "tuned budgets").text);
    return true;
}

static bool try_under(struct plan *plan, struct candidate candidate, enum sharing_mode mode,
                      const char *budgets, struct error *error)
{
    candidate.mode = mode;
    return plan_try(plan, &candidate, name_of(plan, &candidate, budgets).text, error);
}

/* Under each mode that has lists and may be chosen. */
static bool try_modes(struct plan *plan, const struct candidate *candidate, const char *budgets,
                      struct error *error)
{
    if (plan->input.own.bytes)
        return try_under(plan, *candidate, candidate->mode, budgets, error);
    return try_under(plan, *candidate, MODE_SHARED, budgets, error) &&
           try_under(plan, *candidate, MODE_PARTITIONED, budgets, error);
}

/* Whether splitting the cost of common objects changes any tenant's misses. */
static bool find_whether_it_shares(struct plan *plan, struct error *error)
{
    struct candidate other = plan->layouts[0].candidate;
    const struct candidate_result *shared = &plan->layouts[0].result;
    struct candidate_result apart = *shared;
    if (!plan->input.own.bytes) {
        if (!try_modes(plan, &other, plan->input.is_trace ? "equal budgets" : "same budgets",
                       error))
            return false;
        if (!plan_best_of(plan, MODE_SHARED) || !plan_best_of(plan, MODE_PARTITIONED))
            return error_set(error, "the server refuses these tenants with lists of their own");
        shared = &plan_best_of(plan, MODE_SHARED)->result;
        apart = plan_best_of(plan, MODE_PARTITIONED)->result;
    } else if (other.mode == MODE_SHARED) {
        other.is_own_file = false;
        other.mode = MODE_PARTITIONED;
        if (!candidate_simulate(&other, &plan->input, &apart, error))
            return false;
    }
    plan->shares_objects = memcmp(shared->misses, apart.misses, sizeof apart.misses) != 0;
    return true;
}

/* Of the layouts with that choice of tenants for auto, under any mode but pooled; or NULL. */
static const struct scored_candidate *best_with(const struct plan *plan, enum auto_choice autos,
                                                bool must_share)
{
    const struct scored_candidate *best = NULL;
    for (const struct scored_candidate *at = plan->layouts; at < plan->layouts + plan->layout_count;
         at++)
        if (at->candidate.autos == autos && at->candidate.mode != MODE_POOLED &&
            (!must_share || at->candidate.mode == MODE_SHARED) && !isnan(at->result.cost) &&
            (!best || at->result.cost < best->result.cost))
            best = at;
    return best;
}

/* If no tenant that reads has a fixed budget, there is nothing to change. Fixed budgets are then
 * sought for all, only to compare auto with. */
static enum auto_choice autos_of_search(const struct plan *plan)
{
    for (size_t i = 0; i < plan_config(plan)->tenant_count; i++)
        if (!is_idle(plan, i) && !plan_config(plan)->tenants[i].rule.is_auto)
            return AUTO_AS_WRITTEN;
    return plan_config(plan)->auto_memory > 0 ? AUTO_NONE : AUTO_AS_WRITTEN;
}

static bool lru_curves_are_exact(const struct plan *plan)
{
    for (size_t i = 0; i < plan_config(plan)->tenant_count; i++)
        if (plan_config(plan)->tenants[i].policy != POLICY_LRU ||
            plan->profile.tenants[i].curve.inexact_reason)
            return false;
    return true;
}

bool plan_try_budgets(struct plan *plan, struct error *error)
{
    const bool is_own = plan->input.own.bytes != NULL;
    if (plan_config(plan)->tenant_count == 1 || (is_own && plan_config(plan)->mode == MODE_POOLED))
        return true;
    struct candidate candidate = plan->layouts[0].candidate;
    candidate.autos = autos_of_search(plan);
    candidate.is_own_file &= candidate.autos == AUTO_AS_WRITTEN;
    struct division division;
    set_floors(plan, &division);
    if (!find_whether_it_shares(plan, error) ||
        !split_by_curves(plan, &division, find_lru_curves, &candidate, error) ||
        !try_modes(plan, &candidate, "best split", error))
        return false;
    if (plan->input.is_trace && !lru_curves_are_exact(plan) &&
        (!split_by_curves(plan, &division, simulate_curves, &candidate, error) ||
         !try_modes(plan, &candidate, "simulated split", error)))
        return false;
    const struct scored_candidate *start = best_with(plan, candidate.autos, !is_own);
    return (!start || climb(plan, &division, start, error)) &&
           (is_own || try_under(plan, plan->layouts[0].candidate, MODE_POOLED, "", error));
}

bool plan_weigh_auto(struct plan *plan, struct error *error)
{
    const struct config *config = plan_config(plan);
    const enum auto_choice autos = autos_of_search(plan);
    const struct scored_candidate *fixed = best_with(plan, autos, false);
    if (!fixed || config->tenant_count == 1 || config->charge == CHARGE_COUNT)
        return true;
    const struct scored_candidate *automatic = best_with(plan, AUTO_AS_WRITTEN, false);
    if (autos == AUTO_AS_WRITTEN) {
        automatic = &plan->all_auto;
        struct candidate *candidate = &plan->all_auto.candidate;
        *candidate = fixed->candidate;
        candidate->is_own_file = false;
        candidate->autos = AUTO_ALL;
        if (!candidate_simulate(candidate, &plan->input, &plan->all_auto.result, error))
            return false;
    }
    if (automatic && !isnan(automatic->result.cost)) {
        plan->with_auto = automatic;
        plan->without_auto = fixed;
    }
    return true;
}
