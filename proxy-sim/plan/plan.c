#include "proxy-sim/plan/plan.h"

#include <math.h>
#include <string.h>

#include "proxy-sim/plan/steps.h"

/* A simpler layout is chosen over the best if its miss ratio is higher by at most TIE, and by at
 * most TIE_PART of the best's. */
static const double TIE = 0.001;
static const double TIE_PART = 0.02;

static bool is_same(const struct candidate *one, const struct candidate *other)
{
    return one->mode == other->mode && one->autos == other->autos &&
           one->replica_count == other->replica_count && strcmp(one->bands, other->bands) == 0 &&
           memcmp(one->budgets, other->budgets, sizeof one->budgets) == 0;
}

static bool was_tried(const struct plan *plan, const struct candidate *candidate)
{
    for (size_t i = 0; i < plan->layout_count; i++)
        if (is_same(&plan->layouts[i].candidate, candidate))
            return true;
    return false;
}

void plan_add(struct plan *plan, const struct candidate *candidate,
              const struct candidate_result *result, const char *name)
{
    if (was_tried(plan, candidate) || plan->layout_count == PLAN_LAYOUTS_MAX)
        return;
    struct scored_candidate *layout = &plan->layouts[plan->layout_count++];
    snprintf(layout->name, sizeof layout->name, "%s", name);
    layout->candidate = *candidate;
    layout->result = *result;
    if (!plan->best ||
        (candidate->autos == AUTO_AS_WRITTEN && result->cost < plan->best->result.cost))
        plan->best = layout;
}

bool plan_try(struct plan *plan, const struct candidate *candidate, const char *name,
              struct error *error)
{
    struct candidate_result result;
    if (was_tried(plan, candidate))
        return true;
    struct candidate rounded = *candidate;
    if (!candidate_simulate(&rounded, &plan->input, &result, error))
        return false;
    plan_add(plan, &rounded, &result, name);
    return true;
}

const struct scored_candidate *plan_best_of(const struct plan *plan, enum sharing_mode mode)
{
    const struct scored_candidate *best = NULL;
    for (const struct scored_candidate *at = plan->layouts; at < plan->layouts + plan->layout_count;
         at++)
        if (at->candidate.mode == mode && !isnan(at->result.miss_ratio) &&
            (!best || at->result.cost < best->result.cost))
            best = at;
    return best;
}

double plan_miss_ratio(const struct candidate_result *result, size_t tenant)
{
    return result->reads[tenant] > 0
               ? (double)result->misses[tenant] / (double)result->reads[tenant]
               : NAN;
}

bool plan_is_as_good(const struct candidate_result *one, const struct candidate_result *other)
{
    const double tie = other->miss_ratio > 0 ? fmin(TIE / other->miss_ratio, TIE_PART) : 0;
    return one->cost <= other->cost * (1 + tie);
}

/* Layouts are tried simplest first, so the first that ties with the best is chosen. */
static void choose(struct plan *plan)
{
    plan->chosen = plan->layouts;
    while (plan->chosen->candidate.autos != AUTO_AS_WRITTEN ||
           !plan_is_as_good(&plan->chosen->result, &plan->best->result))
        plan->chosen++;
}

static bool try_as_written(struct plan *plan, struct error *error)
{
    const struct plan_input *input = &plan->input;
    const struct candidate candidate = candidate_as_written(input);
    const char *name = input->is_fitted                       ? "1 replica"
                       : !input->is_trace || input->own.bytes ? "as written"
                       : plan_config(plan)->tenant_count == 1 ? "one list"
                                                              : "shared, equal budgets";
    if (!plan_try(plan, &candidate, name, error))
        return false;
    return !isnan(plan->best->result.miss_ratio) ||
           error_set(error, "cannot simulate the file: %s", plan->best->result.objection.message);
}

bool plan_check(const struct plan *plan, struct error *error)
{
    const struct replication *replication = plan->input.scenario.replication;
    if (replication && replication->tenant_count > 0)
        return error_set(error,
                         "%s: a router with tenants cannot be planned; leave out its [replication] "
                         "and [replica] sections to plan the tenants' budgets, or its [tenant] "
                         "sections to plan the replicas",
                         plan->input.file.path);
    for (size_t i = 1; replication && i < replication->replica_count; i++)
        if (replication->replicas[i].budget.is_bytes != replication->replicas[0].budget.is_bytes)
            return error_set(error,
                             "%s:%u: to be divided afresh, the replicas' budgets must all be in "
                             "objects or all in bytes",
                             plan->input.file.path, replication->replicas[i].line);
    return true;
}

bool plan_make(struct plan *plan, struct error *error)
{
    const bool has_replicas = plan->input.scenario.replication != NULL;
    if (!try_as_written(plan, error) || !profile_make(&plan->profile, &plan->input, error))
        return false;
    if (has_replicas ? !plan_try_replicas(plan, error)
                     : !plan_try_budgets(plan, error) || !plan_try_bands(plan, error))
        return false;
    choose(plan);
    return has_replicas ||
           (plan_weigh_auto(plan, error) && plan_measure_sharing_gain(plan, error) &&
            plan_size_buckets(plan, error));
}

void plan_free(struct plan *plan)
{
    profile_free(&plan->profile);
    plan_input_close(&plan->input);
}

struct candidate plan_result(const struct plan *plan)
{
    struct candidate candidate = plan->chosen->candidate;
    candidate.buckets = plan->options.rate > 0 ? plan->buckets : NULL;
    return candidate;
}
