#include "proxy-sim/commands/plan_report.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "proxy-sim/commands/table.h"
#include "proxy-sim/trace/amount.h"

enum {
    BUDGETS_SHOWN_MAX = 10
};

static const struct replication *replication_of(const struct plan *plan)
{
    return plan->input.scenario.replication;
}

static enum charge_unit charge_of(const struct plan *plan)
{
    const struct replication *replication = replication_of(plan);
    return replication ? scenario_replica_charge(&plan->input.scenario, replication->replicas)
                       : plan_config(plan)->charge;
}

/* A layout's budgets are its tenants', or its replicas'. */
static size_t budget_count(const struct plan *plan, const struct candidate *candidate)
{
    if (!replication_of(plan))
        return plan_config(plan)->declares_tenants ? plan_config(plan)->tenant_count : 0;
    return candidate->replica_count ? candidate->replica_count
                                    : replication_of(plan)->replica_count;
}

static uint64_t budget_at(const struct plan *plan, const struct candidate *candidate, size_t place)
{
    return replication_of(plan) && candidate->replica_count == 0
               ? replication_of(plan)->replicas[place].budget.amount
               : candidate->budgets[place];
}

static bool is_auto(const struct plan *plan, const struct candidate *candidate, size_t place)
{
    return !replication_of(plan) &&
           candidate_is_auto(candidate, &plan_config(plan)->tenants[place]);
}

static struct units_text budget_text(const struct plan *plan, const struct candidate *candidate,
                                     size_t place)
{
    return is_auto(plan, candidate, place)
               ? (struct units_text){"auto"}
               : amount_text(budget_at(plan, candidate, place), charge_of(plan));
}

static void print_layouts(const struct plan *plan, FILE *out)
{
    const struct scored_candidate *end = plan->layouts + plan->layout_count;
    int width = table_wider(0, "layout");
    for (const struct scored_candidate *layout = plan->layouts; layout < end; layout++)
        width = table_wider(width, layout->name);
    fprintf(out, "  %-*s  miss ratio  budgets\n", width, "layout");
    for (const struct scored_candidate *layout = plan->layouts; layout < end; layout++) {
        fprintf(out, "%c %-*s", layout == plan->chosen ? '*' : ' ', width, layout->name);
        table_ratio(out, layout->result.miss_ratio, (int)strlen("miss ratio"));
        const size_t count = budget_count(plan, &layout->candidate);
        if (isnan(layout->result.miss_ratio)) {
            fprintf(out, "  refused: %s\n", layout->result.objection.message);
            continue;
        }
        for (size_t i = 0; i < count && i < BUDGETS_SHOWN_MAX; i++)
            fprintf(out, "%s%s", i == 0 ? "  " : " ",
                    budget_text(plan, &layout->candidate, i).text);
        fputs(count > BUDGETS_SHOWN_MAX ? " ...\n" : "\n", out);
    }
}

static void print_tenants(const struct plan *plan, FILE *out)
{
    const struct config *config = plan_config(plan);
    int width = table_wider(0, "tenant");
    for (size_t i = 0; i < config->tenant_count; i++)
        width = table_wider(width, config->tenants[i].name);
    fprintf(out, "\n%-*s  %8s  miss ratio  %8s  %8s  full price  %8s  bandwidth  %8s\n", width,
            "tenant", "budget", "worth", "price", "needs", "burst");
    for (size_t i = 0; i < config->tenant_count; i++) {
        const struct tenant_plan *tenant = &plan->tenants[i];
        fprintf(out, "%-*s  %8s", width, config->tenants[i].name,
                budget_text(plan, &plan->chosen->candidate, i).text);
        table_ratio(out, plan_miss_ratio(&plan->chosen->result, i), (int)strlen("miss ratio"));
        fprintf(out, "  %8s  %8.2f  %10.2f  %8s  %9s  %8s\n",
                amount_text(tenant->worth, config->charge).text, tenant->price, tenant->full_price,
                amount_text(tenant->needs, config->charge).text,
                units_size(plan->buckets[i].bandwidth).text,
                units_size(plan->buckets[i].burst).text);
    }
}

void plan_report_print(const struct plan *plan, const char *config, FILE *out)
{
    print_layouts(plan, out);
    if (plan_config(plan)->declares_tenants)
        print_tenants(plan, out);
    fputc('\n', out);
    plan_explain(plan, out);
    fprintf(out, "\n%s", config);
}

static json_t *tenant_json(const struct plan *plan, const struct scored_candidate *layout,
                           size_t tenant)
{
    return json_pack("{sosbso}", "budget", json_of_count(layout->candidate.budgets[tenant]), "auto",
                     is_auto(plan, &layout->candidate, tenant), "miss_ratio",
                     json_of_real(plan_miss_ratio(&layout->result, tenant)));
}

static json_t *layout_json(const struct plan *plan, const struct scored_candidate *layout)
{
    const bool is_refused = isnan(layout->result.miss_ratio);
    char *config = candidate_config(&layout->candidate, &plan->input);
    json_t *object = json_pack("{sssososs}", "name", layout->name, "miss_ratio",
                               json_of_real(layout->result.miss_ratio), "objection",
                               json_of_text(is_refused ? layout->result.objection.message : NULL),
                               "config", config);
    free(config);
    json_t *parts = replication_of(plan) ? json_array() : json_object();
    for (size_t i = 0; i < budget_count(plan, &layout->candidate); i++)
        parts = replication_of(plan)
                    ? json_followed_by(parts, json_of_count(budget_at(plan, &layout->candidate, i)))
                    : json_with(parts, plan_config(plan)->tenants[i].name,
                                tenant_json(plan, layout, i));
    if (replication_of(plan))
        return json_with(object, "replicas", parts);
    object = json_with(object, "mode", json_string(config_mode_names[layout->candidate.mode]));
    return json_with(object, "tenants", parts);
}

static json_t *with_tenants(json_t *root, const struct plan *plan)
{
    json_t *tenants = json_object();
    for (size_t i = 0; i < plan_config(plan)->tenant_count; i++) {
        const struct tenant_plan *own = &plan->tenants[i];
        json_t *tenant = tenant_json(plan, plan->chosen, i);
        tenant = json_with(tenant, "worth", json_of_count(own->worth));
        tenant = json_with(tenant, "price", json_of_real(own->price));
        tenant = json_with(tenant, "full_price", json_of_real(own->full_price));
        tenant = json_with(tenant, "needs", json_of_count(own->needs));
        tenant = json_with(tenant, "bandwidth", json_of_count(plan->buckets[i].bandwidth));
        tenant = json_with(tenant, "burst", json_of_count(plan->buckets[i].burst));
        tenants = json_with(tenants, plan_config(plan)->tenants[i].name, tenant);
    }
    const struct overbooking *overbooking = &plan->overbooking;
    root = json_with(root, "tenants", tenants);
    root = json_with(root, "auto_miss_ratio",
                     json_of_real(plan->with_auto ? plan->with_auto->result.miss_ratio : NAN));
    root = json_with(root, "priced", json_string(plan->priced->name));
    root = json_with(root, "rate", json_of_real(plan->rate));
    return json_with(root, "overbooking",
                     json_pack("{sosososb}", "capacity", json_of_count(overbooking->capacity),
                               "needed", json_of_count(overbooking->needed), "newcomer",
                               json_of_count(overbooking->newcomer), "fits", overbooking->fits));
}

static json_t *reasons_json(const struct plan *plan)
{
    char *text = NULL;
    size_t length = 0;
    FILE *out = open_memstream(&text, &length);
    if (out)
        plan_explain(plan, out);
    json_t *reasons = out && fclose(out) == 0 ? json_array() : NULL;
    for (char *rest = text; reasons && rest && *rest != '\0';)
        reasons = json_followed_by(reasons, json_string(strsep(&rest, "\n")));
    free(text);
    return reasons;
}

json_t *plan_report_json(const struct plan *plan, const char *config)
{
    json_t *root = json_pack("{ssssssso}", "command", "mcdos-sim plan", "charge",
                             config_charge_name(charge_of(plan)), "chosen", plan->chosen->name,
                             "miss_ratio", json_of_real(plan->chosen->result.miss_ratio));
    if (plan_config(plan)->declares_tenants)
        root = with_tenants(root, plan);
    root = json_with(root, "reasons", reasons_json(plan));
    root = json_with(root, "config", json_string(config));
    json_t *layouts = json_array();
    for (size_t i = 0; i < plan->layout_count; i++)
        layouts = json_followed_by(layouts, layout_json(plan, &plan->layouts[i]));
    return json_with(root, "layouts", layouts);
}
