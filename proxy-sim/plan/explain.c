/* Explains a plan's choice, in sentences. */
#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "proxy-sim/plan/plan.h"
#include "proxy-sim/trace/amount.h"

enum {
    LOSERS_NAMED_MAX = 5,
    /* With fewer objects in a sample, chance decides too much of a tenant's miss ratio. */
    SAMPLED_OBJECTS_MIN = 1000,
};

/* A tenant whose miss ratio rises by less than this is not mentioned. */
static const double LOSS_NOTICED = 0.005;

/* Auto is called as good with this part more misses, since fixed budgets are chosen in hindsight.
 */
static const double AUTO_MARGIN = 0.05;

static void explain_choice(const struct plan *plan, FILE *out)
{
    const struct scored_candidate *first = plan->layouts;
    const struct scored_candidate *chosen = plan->chosen;
    if (plan->input.own.bytes && first->candidate.mode == MODE_POOLED)
        fputs("Under mode = pooled only the sum of the budgets matters, so they stay.\n", out);
    else if (plan->layout_count == 1)
        fprintf(out, "%s, there is nothing to divide.\n",
                plan_config(plan)->tenant_count > 1 ? "With these tenants and budgets"
                : plan->input.own.bytes             ? "With one tenant"
                                                    : "With one tenant and values of like length");
    else if (plan->without_auto && plan->without_auto->candidate.autos == AUTO_NONE)
        fputs("Every tenant that reads has budget = auto, and keeps it.\n", out);
    else if (chosen->result.cost == plan->best->result.cost)
        fprintf(out, "None of the %zu layouts misses less than \"%s\".\n", plan->layout_count,
                chosen->name);
    else
        fprintf(out, "\"%s\" is within %.5f of the best, \"%s\", and changes less.\n", chosen->name,
                chosen->result.cost - plan->best->result.cost, plan->best->name);
    if (chosen != first)
        fprintf(out, "It has %.1f%% fewer misses than \"%s\".\n",
                100 * (1 - chosen->result.cost / first->result.cost), first->name);
    if (chosen->result.cost != chosen->result.miss_ratio)
        fputs("In comparing layouts, each tenant's misses count by its miss_cost.\n", out);
}

static void explain_auto(const struct plan *plan, FILE *out)
{
    const struct candidate_result *automatic = &plan->with_auto->result;
    const struct candidate_result *fixed = &plan->without_auto->result;
    fprintf(out, "With budget = auto for %s, the same memory misses %.5f, ",
            plan->with_auto == &plan->all_auto ? "all tenants" : "them", automatic->miss_ratio);
    if (!plan_is_as_good(automatic, fixed) && automatic->cost > fixed->cost * (1 + AUTO_MARGIN))
        fprintf(out, "which is worse than \"%s\" at %.5f.\n", plan->without_auto->name,
                fixed->miss_ratio);
    else
        fprintf(out, "which is %s \"%s\" at %.5f, and it follows changes in the traffic.\n",
                plan_is_as_good(fixed, automatic) ? "about as good as" : "better than",
                plan->without_auto->name, fixed->miss_ratio);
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
            plan->input.is_trace && !plan->input.own.bytes ? "equal" : "written",
            amount_text(overbooking->needed, charge).text,
            amount_text(overbooking->capacity, charge).text,
            amount_text(overbooking->newcomer, charge).text,
            overbooking->fits ? "fits" : "does not fit");
}

/* Of a config that was made up for a trace. */
static void explain_made_up(const struct plan *plan, FILE *out)
{
    const struct config *config = plan_config(plan);
    if (config->charge == CHARGE_VALUE &&
        config->settings.memory ==
            budgets_total(plan->layouts[0].candidate.budgets, config->tenant_count))
        fputs("Keys and headers take memory too, so the lists cannot all fill their budgets; "
              "--charge footprint counts those.\n",
              out);
    if (plan->input.common_objects == 0) {
        if (config->tenant_count > 1)
            fputs("No two clients have a key in common, so each has its own keyspace.\n", out);
        return;
    }
    fprintf(out,
            "Clients have %" PRIu64 " of the trace's keys in common, so these share a keyspace",
            plan->input.common_objects);
    const char *separator = ": ";
    for (size_t i = 0; i < config->tenant_count; i++) {
        if (config->tenants[i].keyspace) {
            fprintf(out, "%s%s (%s)", separator, config->tenants[i].name,
                    config->tenants[i].keyspace);
            separator = ", ";
        }
    }
    fputs(".\nWarning: tenants of one keyspace can read and overwrite each other's keys. If they "
          "only "
          "happen to use the same names, remove their keyspace lines and plan with --config.\n",
          out);
}

static void explain_own_tenant(const struct plan *plan, const struct ini_section *section,
                               size_t place, FILE *out)
{
    const struct tenant *tenant = &plan_config(plan)->tenants[place];
    if (plan->profile.tenants[place].curve.reads == 0)
        fprintf(out, "Tenant %s has no reads in the trace, so it keeps its budget.\n",
                tenant->name);
    else if (!ini_find(section, "budget") &&
             plan->chosen->candidate.budgets[place] != tenant->budget)
        fprintf(out, "Tenant %s had no budget line; it gets one, or what the others leave.\n",
                tenant->name);
    if (tenant->compress || tenant->dedup)
        fprintf(out,
                "Warning: a trace has no values, so tenant %s is planned as if compress and dedup "
                "saved nothing.\n",
                tenant->name);
}

static void explain_own_file(const struct plan *plan, FILE *out)
{
    const struct plan_input *input = &plan->input;
    const struct config *config = plan_config(plan);
    const uint64_t memory = config->settings.memory;
    const uint64_t recorded = trace_shape(input->stream.reader).memory;
    const uint64_t total = budgets_total(plan->layouts[0].candidate.budgets, config->tenant_count);
    for (size_t i = 0, place = 0; i < input->file.section_count; i++)
        if (ini_is_kind(&input->file.sections[i], "tenant"))
            explain_own_tenant(plan, &input->file.sections[i], place++, out);
    if (config->tenant_count == 1 && trace_client_count(input->stream.reader) > 1)
        fprintf(out, "All %zu clients of the trace are taken to be the file's one tenant.\n",
                trace_client_count(input->stream.reader));
    if (config->charge == CHARGE_FOOTPRINT && total < memory - memory / 100)
        fprintf(out, "%s of the memory is in no budget, and stays so.\n",
                units_size(memory - total).text);
    if (input->own.guesses_memory)
        fprintf(out,
                "Warning: the file does not say how much memory there is, so %s is assumed; "
                "--memory gives the server's.\n",
                units_size(memory).text);
    else if (recorded > 0 && recorded != memory)
        fprintf(out, "The plan is for %s of memory, and the recorded server had %s.\n",
                units_size(memory).text, units_size(recorded).text);
}

static void explain_trace(const struct plan *plan, FILE *out)
{
    const struct ttl_stream *stream = &plan->input.stream;
    const double sample = plan_input_sample(&plan->input);
    const double old_hits = (double)stream->counted_old_hits / (double)stream->counted_reads;
    if (stream->warmup_requests > 0)
        fprintf(out, "The first %.0f%% of the trace only warms the cache up.\n",
                100 * (double)stream->warmup_requests / (double)stream->totals.requests);
    else
        fputs("The figures include the cold start; --warmup leaves it out.\n", out);
    if (old_hits > LOSS_NOTICED)
        fprintf(out,
                "Warning: %.1f%% of the reads hit values that are older than the recording, and "
                "count as misses here. The plan undervalues large budgets; record for longer.\n",
                100 * old_hits);
    if (sample < 1)
        fprintf(out, "The trace has %g%% of the keys, and the figures are scaled up.\n",
                100 * sample);
    for (size_t i = 0; sample < 1 && i < plan->profile.tenant_count; i++) {
        const struct curve *curve = &plan->profile.tenants[i].curve;
        const double part = fmin(1, (double)plan->chosen->candidate.budgets[i] /
                                        fmax((double)curve->total_length, 1));
        if (curve->reads > 0 && part < 1 && part * (double)curve->table.count < SAMPLED_OBJECTS_MIN)
            fprintf(out,
                    "Warning: the budget of tenant %s holds only some %.0f of the sampled objects, "
                    "so its figures are rough.\n",
                    plan_config(plan)->tenants[i].name, part * (double)curve->table.count);
    }
}

static void explain_lists(const struct plan *plan, FILE *out)
{
    const char *bands = plan->chosen->candidate.bands;
    if (plan_config(plan)->tenant_count > 1 && !plan->input.own.bytes)
        explain_modes(plan, out);
    if (plan->with_auto)
        explain_auto(plan, out);
    if (bands[0] != '\0' && strcmp(bands, CANDIDATE_NO_BANDS) != 0)
        fputs("Bands keep large values from pushing out many small ones; more of the large ones "
              "may miss.\n",
              out);
    explain_losers(plan, out);
    if (plan->input.is_trace) {
        (plan->input.own.bytes ? explain_own_file : explain_made_up)(plan, out);
        explain_trace(plan, out);
    }
    if (plan->priced != plan->chosen)
        fprintf(out, "Worth and prices are for \"%s\".\n", plan->priced->name);
    if (!plan_config(plan)->declares_tenants)
        return;
    explain_overbooking(plan, out);
    fprintf(out, "The token buckets are for %.0f requests a second, %s.\n", plan->rate,
            plan->rate_is_assumed && plan->input.own.bytes ? "a guess; --rate gives yours"
            : plan->rate_is_assumed  ? "a guess; --rate gives yours and puts them in the config"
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
    if (plan->input.stream.reader && trace_unused_columns(plan->input.stream.reader))
        fprintf(out, "Columns not used: %s.\n", trace_unused_columns(plan->input.stream.reader));
}
