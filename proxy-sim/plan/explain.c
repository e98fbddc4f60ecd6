/* Explains a plan's choice, in sentences. */
#include <math.h>
#include <string.h>

#include "proxy-sim/plan/plan.h"
#include "proxy-sim/trace/amount.h"

enum {
    LOSERS_NAMED_MAX = 5
};

/* A tenant whose miss ratio rises by less than this is not mentioned. */
static const double LOSS_NOTICED = 0.005;

static void explain_choice(const struct plan *plan, FILE *out)
{
    const struct scored_candidate *first = plan->layouts;
    const struct scored_candidate *chosen = plan->chosen;
    if (plan->layout_count == 1)
        fputs("With one tenant and values of like length, there is nothing to divide.\n", out);
    else if (chosen->result.miss_ratio == plan->best->result.miss_ratio)
        fprintf(out, "None of the %zu layouts misses less than \"%s\".\n", plan->layout_count,
                chosen->name);
    else
        fprintf(out, "\"%s\" is within %.5f of the best, \"%s\", and changes less.\n", chosen->name,
                chosen->result.miss_ratio - plan->best->result.miss_ratio, plan->best->name);
    if (chosen != first)
        fprintf(out, "It has %.1f%% fewer misses than \"%s\".\n",
                100 * (1 - chosen->result.miss_ratio / first->result.miss_ratio), first->name);
}

static void explain_modes(const struct plan *plan, FILE *out)
{
    const struct scored_candidate *shared = plan_best_of(plan, MODE_SHARED);
    const struct scored_candidate *apart = plan_best_of(plan, MODE_PARTITIONED);
    const struct scored_candidate *pooled = plan_best_of(plan, MODE_POOLED);
    if (!plan->shares_objects)
        fputs("Shared and partitioned miss alike: no list that fills has objects in common.\n",
              out);
    else
        fprintf(out, "Splitting the cost of common objects takes the misses from %.5f to %.5f.\n",
                apart->result.miss_ratio, shared->result.miss_ratio);
    if (plan->shares_objects && plan->chosen->candidate.mode == MODE_POOLED)
        fputs("Under shared, a read served from another tenant's list counts as a miss; a pool has "
              "no such reads.\n",
              out);
    if (plan->chosen->candidate.mode == MODE_POOLED)
        fprintf(out,
                "In a pool any tenant can evict the others' objects; \"%s\" prevents that, and "
                "misses %.5f.\n",
                shared->name, shared->result.miss_ratio);
    else if (pooled)
        fprintf(out, "One pool would miss %.5f, and protect no tenant from the others.\n",
                pooled->result.miss_ratio);
}

static void explain_losers(const struct plan *plan, FILE *out)
{
    size_t losers = 0;
    for (size_t i = 0; i < plan_config(plan)->tenant_count; i++) {
        const double before = plan_miss_ratio(&plan->layouts[0].result, i);
        const double after = plan_miss_ratio(&plan->chosen->result, i);
        if (after > before + LOSS_NOTICED && ++losers <= LOSERS_NAMED_MAX)
            fprintf(out, "Tenant %s pays for it: its miss ratio rises from %.5f to %.5f.\n",
                    plan_config(plan)->tenants[i].name, before, after);
    }
    if (losers > LOSERS_NAMED_MAX)
        fprintf(out, "So do %zu more tenants.\n", losers - LOSERS_NAMED_MAX);
}

static void explain_overbooking(const struct plan *plan, FILE *out)
{
    const struct overbooking *overbooking = &plan->overbooking;
    const enum charge_unit charge = plan_config(plan)->charge;
    fprintf(out,
            "To hit as often as their %s budgets would unshared, the tenants need %s of %s, so one "
            "more with %s %s.\n",
            plan->input.is_trace ? "equal" : "written",
            amount_text(overbooking->needed, charge).text,
            amount_text(overbooking->capacity, charge).text,
            amount_text(overbooking->newcomer, charge).text,
            overbooking->fits ? "fits" : "does not fit");
}

static void explain_lists(const struct plan *plan, FILE *out)
{
    const char *bands = plan->chosen->candidate.bands;
    if (plan_config(plan)->tenant_count > 1)
        explain_modes(plan, out);
    if (bands[0] != '\0' && strcmp(bands, CANDIDATE_NO_BANDS) != 0)
        fputs("Bands keep large values from pushing out many small ones; more of the large ones "
              "may miss.\n",
              out);
    explain_losers(plan, out);
    if (plan->priced != plan->chosen)
        fprintf(out, "Worth and prices are for \"%s\".\n", plan->priced->name);
    if (!plan_config(plan)->declares_tenants)
        return;
    explain_overbooking(plan, out);
    fprintf(out, "The token buckets are for %.0f requests a second, %s.\n", plan->rate,
            plan->rate_is_assumed    ? "a guess; --rate gives yours and puts them in the config"
            : plan->options.rate > 0 ? "with a quarter to spare"
                                     : "the trace's mean, and its own bursts");
}

static void explain_replicas(const struct plan *plan, FILE *out)
{
    const struct scenario *scenario = &plan->input.scenario;
    const struct candidate *candidate = &plan->chosen->candidate;
    const size_t count = candidate->replica_count;
    if (plan->input.is_fitted)
        fprintf(out,
                "The figures are for the trace's Zipf fit, with an exponent of %.3f; in the trace "
                "itself, first requests alone miss %.5f.\n",
                scenario->flows[0].popularity.exponent,
                fmin(1, (double)scenario->flows[0].popularity.objects /
                            (double)plan->input.stream.totals.reads));
    double floor = 1;
    for (size_t i = 0; i < count; i++)
        floor *= candidate_replica(scenario->replication, i)->loss;
    if (count > 0)
        fprintf(out,
                "All links are down for %.5f of the reads. More replicas would lower that, but "
                "leave each less room.\n",
                floor);
    if (count > 1 && candidate->budgets[0] > candidate->budgets[count - 1] + 1)
        fputs("The parts are unequal because a small replica is enough to stand in for the "
              "hottest keys.\n",
              out);
    if (count > scenario->replication->replica_count)
        fputs("Added replicas are taken to be like the least reliable one; give them their "
              "addresses.\n",
              out);
}

void plan_explain(const struct plan *plan, FILE *out)
{
    explain_choice(plan, out);
    (plan->input.scenario.replication ? explain_replicas : explain_lists)(plan, out);
    if (plan->chosen->result.is_still_warming)
        fputs("Misses were still falling after the warm-up; a longer one may change the plan.\n",
              out);
    if (plan->input.stream.reader && trace_warning(plan->input.stream.reader))
        fprintf(out, "Mind the trace: %s.\n", trace_warning(plan->input.stream.reader));
}
