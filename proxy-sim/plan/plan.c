#include "proxy-sim/plan/plan.h"

#include <math.h>
#include <string.h>

#include "proxy-sim/plan/steps.h"

/* A simpler layout wins if it misses no more than this above the best, and no more than that part.
 */
static const double TIE = 0.001;
static const double TIE_PART = 0.02;

static bool is_same(const struct proposal *one, const struct proposal *other)
{
    return one->mode == other->mode && one->replica_count == other->replica_count &&
           strcmp(one->bands, other->bands) == 0 &&
           memcmp(one->budgets, other->budgets, sizeof one->budgets) == 0;
}

static bool is_weighed(const struct plan *plan, const struct proposal *proposal)
{
    for (size_t i = 0; i < plan->layout_count; i++)
        if (is_same(&plan->layouts[i].proposal, proposal))
            return true;
    return false;
}

void plan_add(struct plan *plan, const struct proposal *proposal, const struct trial *trial,
              const char *name)
{
    if (is_weighed(plan, proposal) || plan->layout_count == PLAN_LAYOUTS_MAX)
        return;
    struct weighed *layout = &plan->layouts[plan->layout_count++];
    snprintf(layout->name, sizeof layout->name, "%s", name);
    layout->proposal = *proposal;
    layout->trial = *trial;
    if (!plan->best || trial->miss_ratio < plan->best->trial.miss_ratio)
        plan->best = layout;
}

bool plan_weigh(struct plan *plan, const struct proposal *proposal, const char *name,
                struct error *error)
{
    struct trial trial;
    if (is_weighed(plan, proposal))
        return true;
    if (!proposal_try(proposal, &plan->subject, &trial, error))
        return false;
    plan_add(plan, proposal, &trial, name);
    return true;
}

const struct weighed *plan_best_of(const struct plan *plan, enum sharing_mode mode)
{
    const struct weighed *best = NULL;
    for (const struct weighed *at = plan->layouts; at < plan->layouts + plan->layout_count; at++)
        if (at->proposal.mode == mode && !isnan(at->trial.miss_ratio) &&
            (!best || at->trial.miss_ratio < best->trial.miss_ratio))
            best = at;
    return best;
}

double plan_miss_ratio(const struct trial *trial, size_t tenant)
{
    return trial->reads[tenant] > 0 ? (double)trial->misses[tenant] / (double)trial->reads[tenant]
                                    : NAN;
}

/* Layouts are weighed in order of simplicity. */
static void choose(struct plan *plan)
{
    const double least = plan->best->trial.miss_ratio;
    plan->chosen = plan->layouts;
    while (!(plan->chosen->trial.miss_ratio <= least + fmin(TIE, TIE_PART * least)))
        plan->chosen++;
}

static bool weigh_as_written(struct plan *plan, struct error *error)
{
    const struct subject *subject = &plan->subject;
    const struct proposal proposal = proposal_as_written(subject);
    const char *name = subject->is_fitted                     ? "1 replica"
                       : !subject->is_trace                   ? "as written"
                       : plan_config(plan)->tenant_count == 1 ? "one list"
                                                              : "shared, equal budgets";
    if (!plan_weigh(plan, &proposal, name, error))
        return false;
    return !isnan(plan->best->trial.miss_ratio) ||
           error_set(error, "cannot simulate the file: %s", plan->best->trial.objection.message);
}

bool plan_check(const struct plan *plan, struct error *error)
{
    const struct replication *replication = plan->subject.scenario.replication;
    for (size_t i = 1; replication && i < replication->replica_count; i++)
        if (replication->replicas[i].budget.is_bytes != replication->replicas[0].budget.is_bytes)
            return error_set(error,
                             "%s:%u: to be divided afresh, the replicas' budgets must all be in "
                             "objects or all in bytes",
                             plan->subject.file.path, replication->replicas[i].line);
    return true;
}

bool plan_make(struct plan *plan, struct error *error)
{
    const bool has_replicas = plan->subject.scenario.replication != NULL;
    if (!weigh_as_written(plan, error) || !survey_make(&plan->survey, &plan->subject, error))
        return false;
    if (has_replicas ? !plan_weigh_replicas(plan, error)
                     : !plan_weigh_budgets(plan, error) || !plan_weigh_bands(plan, error))
        return false;
    choose(plan);
    return has_replicas || (plan_value_sharing(plan, error) && plan_size_buckets(plan, error));
}

void plan_free(struct plan *plan)
{
    survey_free(&plan->survey);
    subject_close(&plan->subject);
}

char *plan_config_text(const struct plan *plan)
{
    struct proposal proposal = plan->chosen->proposal;
    proposal.buckets = plan->request.rate > 0 ? plan->buckets : NULL;
    return proposal_config(&proposal, &plan->subject);
}
