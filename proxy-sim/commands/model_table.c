#include "proxy-sim/commands/model_report.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "base/units.h"

enum {
    RANK_WIDTH = 13,
};

struct widths {
    int flow, tenant;
};

static int wider(int width, const char *text)
{
    return (int)strlen(text) > width ? (int)strlen(text) : width;
}

static struct widths measure(const struct scenario *scenario)
{
    struct widths widths = {wider(0, "(all)"), wider(0, "tenant")};
    for (size_t i = 0; i < scenario->flow_count; i++) {
        const struct flow *flow = &scenario->flows[i];
        widths.flow = wider(widths.flow, flow->name);
        widths.tenant = wider(widths.tenant, scenario->deployment.tenants[flow->tenant].name);
    }
    return widths;
}

static void print_ratio(double ratio, int width, FILE *out)
{
    if (isnan(ratio))
        fprintf(out, "  %*s", width, "-");
    else
        fprintf(out, ratio > 0 && ratio < 1e-4 ? "  %*.1e" : "  %*.5f", width, ratio);
}

static void print_miss_ratios(double shared, double unshared, FILE *out)
{
    print_ratio(shared, (int)strlen("miss ratio"), out);
    print_ratio(unshared, (int)strlen("without sharing"), out);
    fputc('\n', out);
}

static struct units_text budget_text(enum charge_unit charge, uint64_t budget)
{
    struct units_text text = units_size(budget);
    if (charge == CHARGE_COUNT)
        snprintf(text.text, sizeof text.text, "%" PRIu64, budget);
    return text;
}

static void print_flows(const struct model_report *report, struct widths widths, FILE *out)
{
    const struct scenario *scenario = report->scenario;
    const struct prediction *prediction = report->prediction;
    fprintf(out, "%-*s  %-*s  %9s  miss ratio  without sharing\n", widths.flow, "flow",
            widths.tenant, "tenant", "budget");
    for (size_t i = 0; i < scenario->flow_count; i++) {
        const struct tenant *tenant = &scenario->deployment.tenants[scenario->flows[i].tenant];
        fprintf(out, "%-*s  %-*s  %9s", widths.flow, scenario->flows[i].name, widths.tenant,
                tenant->name, budget_text(scenario->deployment.charge, tenant->budget).text);
        print_miss_ratios(prediction->flows[i].miss_ratio, prediction->flows[i].unshared_miss_ratio,
                          out);
    }
    if (scenario->flow_count > 1) {
        fprintf(out, "%-*s  %-*s  %9s", widths.flow, "(all)", widths.tenant, "", "");
        print_miss_ratios(prediction->miss_ratio, prediction->unshared_miss_ratio, out);
    }
}

static void print_ranks(const struct model_report *report, struct widths widths, FILE *out)
{
    const struct prediction_options *options = report->options;
    fprintf(out, "\nChance of a list hit, by rank:\n%-*s", widths.flow, "flow");
    for (size_t rank = 0; rank < options->ranks.count; rank++)
        fprintf(out, "  %*" PRIu64, RANK_WIDTH, options->ranks.ranks[rank]);
    fputc('\n', out);
    for (size_t i = 0; i < report->scenario->flow_count; i++) {
        fprintf(out, "%-*s", widths.flow, report->scenario->flows[i].name);
        for (size_t rank = 0; rank < options->ranks.count; rank++)
            print_ratio(report->prediction->flows[i].hit_chances[rank], RANK_WIDTH, out);
        fputc('\n', out);
    }
}

static void print_notes(const struct model_report *report, FILE *out)
{
    const struct flow_prediction *flows = report->prediction->flows;
    const char *model = NULL;
    fputc('\n', out);
    for (size_t i = 0; i < report->scenario->flow_count; i++) {
        if (flows[i].model && flows[i].model != model) {
            model = flows[i].model;
            fprintf(out, "Model: %s.\n", model);
        }
    }
    for (size_t i = 0; i < report->scenario->flow_count; i++) {
        const char *name = report->scenario->flows[i].name;
        if (flows[i].warning)
            fprintf(out, "%s for %s: %s.\n", flows[i].model ? "Warning" : "No model", name,
                    flows[i].warning);
        if (flows[i].model && !flows[i].fills)
            fprintf(out, "The list of %s never fills: only first requests miss.\n", name);
    }
}

void model_report_table(const struct model_report *report, FILE *out)
{
    struct widths widths = measure(report->scenario);
    print_flows(report, widths, out);
    if (report->options->ranks.count > 0)
        print_ranks(report, widths, out);
    print_notes(report, out);
}
