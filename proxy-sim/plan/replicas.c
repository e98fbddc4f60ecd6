/* Tries the same memory on 1, 2, ... replicas that each keep every key: in equal parts, and in the
 * decreasing parts of Quan et al.'s equation (5). */
#include <math.h>

#include "proxy-sim/model/formulas/unreliable.h"
#include "proxy-sim/plan/steps.h"
#include "proxy-sim/trace/zipf_fit.h"

enum {
    REPLICAS_TRIED_MAX = UNRELIABLE_UNEQUAL_MAX,
    /* The search ends when this many more replicas have not lowered the misses. */
    EXTRA_REPLICAS_TRIED = 2,
};

static bool describe_system(const struct plan *plan, struct unreliable_system *system,
                            struct error *error)
{
    const struct scenario *scenario = &plan->input.scenario;
    const struct replication *replication = scenario->replication;
    struct zipf_fit fit = {.exponent = scenario->flows[0].popularity.exponent};
    if ((scenario->flow_count > 1 || scenario->flows[0].popularity.law != POPULARITY_ZIPF) &&
        !zipf_fit(&fit, &plan->profile.tenants[0].curve.table))
        return error_set(error, "out of memory");
    *system = (struct unreliable_system){.exponent = fit.exponent, .success = 1};
    for (size_t i = 0; i < replication->replica_count; i++) {
        system->capacity += (double)replication->replicas[i].budget.amount;
        system->success -= replication->replicas[i].loss / (double)replication->replica_count;
    }
    return true;
}

/* Skips a split that would leave a replica nothing. */
static bool try_split(struct plan *plan, const struct unreliable_system *system, const char *words,
                      struct error *error)
{
    struct candidate candidate = {.replica_count = system->count};
    apportion((uint64_t)system->capacity, system->parts, system->count, candidate.budgets);
    for (unsigned i = 0; i < system->count; i++)
        if (candidate.budgets[i] == 0)
            return true;
    char name[sizeof plan->layouts[0].name];
    snprintf(name, sizeof name, "%u %s", system->count, words);
    return plan_try(plan, &candidate, name, error);
}

bool plan_try_replicas(struct plan *plan, struct error *error)
{
    struct unreliable_system system = {0};
    if (!describe_system(plan, &system, error))
        return false;
    double least = INFINITY;
    unsigned best_count = 1;
    for (unsigned count = 1;
         count <= REPLICAS_TRIED_MAX && count <= best_count + EXTRA_REPLICAS_TRIED; count++) {
        const size_t first = plan->layout_count;
        const struct unreliable_system equal = unreliable_equal_split(&system, count);
        if ((count > 1 || !plan->input.is_fitted) &&
            !try_split(plan, &equal, count == 1 ? "replica" : "equal replicas", error))
            return false;
        if (count > 1 && system.exponent > 0 && system.success < 1) {
            const struct unreliable_system unequal = unreliable_unequal_split(&equal);
            if (!try_split(plan, &unequal, "unequal replicas", error))
                return false;
        }
        for (size_t i = first; i < plan->layout_count; i++) {
            if (plan->layouts[i].result.miss_ratio < least) {
                least = plan->layouts[i].result.miss_ratio;
                best_count = count;
            }
        }
    }
    return true;
}
