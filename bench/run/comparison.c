#include "bench/run/comparison.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/units.h"

/* A ratio that does not exist is NaN here, a dash in the table and null in JSON. */
static double ratio_of(uint64_t part, uint64_t whole)
{
    return whole ? (double)part / (double)whole : NAN;
}

static double miss_ratio_of(const struct flow_measurement *flow)
{
    return ratio_of(flow->requests - flow->list_hits, flow->requests);
}

static struct flow_measurement sum_of_flows(const struct comparison *comparison)
{
    struct flow_measurement sum = {0};
    for (size_t i = 0; i < comparison->scenario->flow_count; i++) {
        sum.requests += comparison->measured->flows[i].requests;
        sum.list_hits += comparison->measured->flows[i].list_hits;
        sum.shared_hits += comparison->measured->flows[i].shared_hits;
    }
    return sum;
}

/* A shared hit puts an item on a list just as a set does, and evicts as much. */
static double evictions_per_set(const struct comparison *comparison)
{
    const struct measurement *measured = comparison->measured;
    uint64_t stored = measured->sets.count - measured->refused_sets;
    return ratio_of(measured->evictions, stored + sum_of_flows(comparison).shared_hits);
}

static void print_ratios(double measured, double model, double unshared, double absent, FILE *out)
{
    const double ratios[] = {measured, model, unshared, absent};
    static const int widths[] = {10, 8, 17, 15};
    for (size_t i = 0; i < sizeof ratios / sizeof *ratios; i++) {
        if (isnan(ratios[i]))
            fprintf(out, "%*s", widths[i], "-");
        else
            fprintf(out, "%*.4f", widths[i], ratios[i]);
    }
    fputc('\n', out);
}

static double absent_ratio_of(const struct flow_measurement *flow)
{
    return ratio_of(flow->requests - flow->list_hits - flow->shared_hits, flow->requests);
}

static struct units_text budget_text(const struct deployment *deployment, size_t tenant)
{
    struct units_text budget = units_size(deployment->tenants[tenant].budget);
    if (deployment->charge == CHARGE_COUNT)
        snprintf(budget.text, sizeof budget.text, "%" PRIu64, deployment->tenants[tenant].budget);
    return budget;
}

static int name_width(const struct scenario *scenario)
{
    size_t width = strlen("tenant");
    for (size_t i = 0; i < scenario->flow_count; i++) {
        const struct flow *flow = &scenario->flows[i];
        size_t lengths[] = {strlen(flow->name),
                            strlen(scenario->deployment.tenants[flow->tenant].name)};
        for (size_t j = 0; j < 2; j++)
            width = lengths[j] > width ? lengths[j] : width;
    }
    return (int)width;
}

static void print_flows(const struct comparison *comparison, FILE *out)
{
    const struct scenario *scenario = comparison->scenario;
    const struct prediction *predicted = comparison->predicted;
    int width = name_width(scenario);
    fprintf(out, "%-*s  %-*s %8s%10s%8s%17s%15s\n", width, "flow", width, "tenant", "budget",
            "measured", "model", "without sharing", "not in memory");
    for (size_t i = 0; i < scenario->flow_count; i++) {
        const struct flow *flow = &scenario->flows[i];
        const struct flow_measurement *measured = &comparison->measured->flows[i];
        fprintf(out, "%-*s  %-*s %8s", width, flow->name, width,
                scenario->deployment.tenants[flow->tenant].name,
                budget_text(&scenario->deployment, flow->tenant).text);
        print_ratios(miss_ratio_of(measured), predicted->flows[i].miss_ratio,
                     predicted->flows[i].unshared_miss_ratio, absent_ratio_of(measured), out);
    }
    if (scenario->flow_count > 1) {
        struct flow_measurement all = sum_of_flows(comparison);
        fprintf(out, "%-*s  %-*s %8s", width, "all", width, "", "");
        print_ratios(miss_ratio_of(&all), predicted->miss_ratio, predicted->unshared_miss_ratio,
                     absent_ratio_of(&all), out);
    }
}

static void print_latency(const char *name, const struct histogram *latency, FILE *out)
{
    if (latency->count == 0) {
        fprintf(out, "%-19s-\n", name);
        return;
    }
    fprintf(out, "%-19smean %.1f us, p50 %.1f us, p99 %.1f us\n", name,
            histogram_mean(latency) / NS_PER_US,
            (double)histogram_percentile(latency, 50) / NS_PER_US,
            (double)histogram_percentile(latency, 99) / NS_PER_US);
}

void comparison_print(const struct comparison *comparison, FILE *out)
{
    const struct measurement *measured = comparison->measured;
    const struct run *run = &comparison->scenario->run;
    fprintf(out, "Miss ratios over %" PRIu64 " requests, after %" PRIu64 " to warm up\n\n",
            run->requests, run->warmup);
    print_flows(comparison, out);
    fputs("\nA miss is a read of an object that is not on the tenant's own list. The server still\n"
          "answers it if the object is in memory; the last column is what remains.\n\n",
          out);
    fprintf(out, "%-19s%.0f, one at a time\n", "requests a second",
            (double)run->requests / measured->seconds);
    print_latency("get latency", &measured->gets, out);
    print_latency("set latency", &measured->sets, out);
    if (isnan(evictions_per_set(comparison)))
        fprintf(out, "%-19s-\n", "evictions per set");
    else
        fprintf(out, "%-19s%.3f, counting a shared hit as a set\n", "evictions per set",
                evictions_per_set(comparison));
}

static json_t *ratio_json(double ratio)
{
    return isnan(ratio) ? json_null() : json_real(ratio);
}

static json_t *flow_json(const struct flow_measurement *flow, double model, double unshared)
{
    /* clang-format off */
    return json_pack("{sI sI sI sI so so so}",
        "requests", (json_int_t)flow->requests,
        "list_hits", (json_int_t)flow->list_hits,
        "shared_hits", (json_int_t)flow->shared_hits,
        "misses", (json_int_t)(flow->requests - flow->list_hits - flow->shared_hits),
        "miss_ratio", ratio_json(miss_ratio_of(flow)),
        "model_miss_ratio", ratio_json(model),
        "unshared_miss_ratio", ratio_json(unshared));
    /* clang-format on */
}

static json_t *flows_json(const struct comparison *comparison)
{
    const struct scenario *scenario = comparison->scenario;
    json_t *flows = json_object();
    for (size_t i = 0; i < scenario->flow_count; i++) {
        const struct flow_prediction *predicted = &comparison->predicted->flows[i];
        json_t *flow = flow_json(&comparison->measured->flows[i], predicted->miss_ratio,
                                 predicted->unshared_miss_ratio);
        const char *tenant = scenario->deployment.tenants[scenario->flows[i].tenant].name;
        json_object_set_new(flow, "tenant", json_string(tenant));
        json_object_set_new(flows, scenario->flows[i].name, flow);
    }
    return flows;
}

json_t *comparison_json(const struct comparison *comparison)
{
    const struct measurement *measured = comparison->measured;
    const struct prediction *predicted = comparison->predicted;
    struct flow_measurement all = sum_of_flows(comparison);
    /* clang-format off */
    return json_pack("{ss so so sf sf so so sI sI sI sI so}",
        "command", "mcdos-bench run",
        "flows", flows_json(comparison),
        "totals", flow_json(&all, predicted->miss_ratio, predicted->unshared_miss_ratio),
        "seconds", measured->seconds,
        "requests_per_second", (double)all.requests / measured->seconds,
        "get_latency_us", histogram_json(&measured->gets),
        "set_latency_us", histogram_json(&measured->sets),
        "sets", (json_int_t)measured->sets.count,
        "refused_sets", (json_int_t)measured->refused_sets,
        "evictions", (json_int_t)measured->evictions,
        "ripple_evictions", (json_int_t)measured->ripple_evictions,
        "evictions_per_set", ratio_json(evictions_per_set(comparison)));
    /* clang-format on */
}

void comparison_warn(const struct comparison *comparison)
{
    const struct measurement *measured = comparison->measured;
    if (measured->lacks_tenants)
        log_line(LOG_ALWAYS, "warning: the server has no tenants, so the misses are those that the "
                             "client saw; the model still assumes the file's budgets");
    if (measured->refused_sets > 0)
        log_line(LOG_ALWAYS, "warning: %" PRIu64 " sets were refused; the last with '%s'",
                 measured->refused_sets, measured->last_refusal.message);
    for (size_t i = 0; i < comparison->scenario->flow_count; i++) {
        const char *warning = comparison->predicted->flows[i].warning;
        if (warning)
            log_line(LOG_ALWAYS, "warning: flow %s: %s", comparison->scenario->flows[i].name,
                     warning);
    }
}
