/*
 * Tries modes and budgets. The tenants' LRU curves give the split that misses least with no
 * sharing. Sharing and other policies change those curves, so a short hill climb by simulation goes
 * on from that split.
 */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/units.h"
#include "proxy-sim/model/split.h"
#include "proxy-sim/plan/steps.h"

enum {
    CLIMB_RUNS = 12,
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

static void divide(const struct division *division, const double *parts,
                   struct candidate *candidate)
{
    size_t largest = 0;
    apportion(division->free / division->grain, parts, division->count, candidate->budgets);
    for (size_t i = 0; i < division->count; i++) {
        candidate->budgets[i] = candidate->budgets[i] * division->grain + division->floors[i];
        largest = parts[i] > parts[largest] ? i : largest;
    }
    candidate->budgets[largest] += division->free % division->grain;
}

static bool split_by_curves(const struct plan *plan, const struct division *division, double *parts)
{
    struct miss_curve *curves = calloc(division->count, sizeof *curves);
    for (size_t i = 0; curves && i < division->count; i++)
        for (int step = 0; step <= SPLIT_STEPS; step++)
            curves[i].misses[step] = curve_misses(&plan->profile.tenants[i].curve,
                                                  (double)division->floors[i] +
                                                      (double)division->free * step / SPLIT_STEPS);
    const bool is_split = curves && split_curves(curves, division->count, parts);
    free(curves);
    for (size_t i = 0; i < division->count; i++)
        parts[i] = is_idle(plan, i) ? 0 : parts[i];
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
    divide(division, parts, candidate);
    return candidate->budgets[tenant] != before;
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
        struct candidate_result result = {.miss_ratio = NAN};
        if (move_budget(plan, division, move / 2, move % 2 == 0 ? step : -step, &next)) {
            runs++;
            if (!candidate_simulate(&next, &plan->input, &result, error))
                return false;
        }
        if (result.miss_ratio < top.result.miss_ratio) {
            top.candidate = next;
            top.result = result;
            failures = 0;
            continue;
        }
        move = (move + 1) % moves;
        step /= ++failures % moves == 0 ? 2 : 1;
    }
    snprintf(top.name, sizeof top.name, "%s, tuned budgets", config_mode_names[top.candidate.mode]);
    plan_add(plan, &top.candidate, &top.result, top.name);
    return true;
}

static bool try_under(struct plan *plan, struct candidate candidate, enum sharing_mode mode,
                      const char *budgets, struct error *error)
{
    char name[sizeof plan->layouts[0].name];
    snprintf(name, sizeof name, "%s%s", config_mode_names[mode], budgets);
    candidate.mode = mode;
    return plan_try(plan, &candidate, name, error);
}

bool plan_try_budgets(struct plan *plan, struct error *error)
{
    if (plan_config(plan)->tenant_count == 1)
        return true;
    struct candidate candidate = plan->layouts[0].candidate;
    const char *same = plan->input.is_trace ? ", equal budgets" : ", same budgets";
    if (!try_under(plan, candidate, MODE_SHARED, same, error) ||
        !try_under(plan, candidate, MODE_PARTITIONED, same, error))
        return false;
    const struct scored_candidate *shared = plan_best_of(plan, MODE_SHARED);
    const struct scored_candidate *apart = plan_best_of(plan, MODE_PARTITIONED);
    if (!shared || !apart)
        return error_set(error, "the server refuses these tenants with lists of their own");
    plan->shares_objects =
        memcmp(shared->result.misses, apart->result.misses, sizeof apart->result.misses) != 0;

    struct division division;
    double parts[TENANTS_MAX] = {0};
    set_floors(plan, &division);
    if (!split_by_curves(plan, &division, parts))
        return error_set(error, "out of memory");
    divide(&division, parts, &candidate);
    return try_under(plan, candidate, MODE_SHARED, ", best split", error) &&
           try_under(plan, candidate, MODE_PARTITIONED, ", best split", error) &&
           climb(plan, &division, plan_best_of(plan, MODE_SHARED), error) &&
           try_under(plan, plan->layouts[0].candidate, MODE_POOLED, "", error);
}
