/* Prints a comparison as a table. A ratio that does not exist is shown as a dash. */
#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "base/clock.h"
#include "base/units.h"
#include "bench/run/comparison.h"
#include "proxy-sim/commands/budget_report.h"
#include "proxy-sim/commands/table.h"

static void print_ratio(double ratio, int width, FILE *out)
{
    if (isnan(ratio))
        fprintf(out, "%*s", width, "-");
    else
        fprintf(out, "%*.4f", width, ratio);
}

static void print_ratios(double measured, double model, double unshared, double absent, FILE *out)
{
    print_ratio(measured, 10, out);
    print_ratio(model, 8, out);
    print_ratio(unshared, 17, out);
    print_ratio(absent, 15, out);
    fputc('\n', out);
}

static int name_width(const struct scenario *scenario)
{
    size_t width = strlen("tenant");
    for (size_t i = 0; i < scenario->flow_count; i++) {
        const struct flow *flow = &scenario->flows[i];
        size_t lengths[] = {strlen(flow->name),
                            strlen(scenario->config.tenants[flow->tenant].name)};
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
                scenario->config.tenants[flow->tenant].name,
                table_budget(&scenario->config, &scenario->config.tenants[flow->tenant]).text);
        print_ratios(measurement_miss_ratio(measured), predicted->flows[i].miss_ratio,
                     predicted->flows[i].unshared_miss_ratio, measurement_absent_ratio(measured),
                     out);
    }
    if (scenario->flow_count > 1) {
        struct flow_measurement all = measurement_total(comparison->measured);
        fprintf(out, "%-*s  %-*s %8s", width, "all", width, "", "");
        print_ratios(measurement_miss_ratio(&all), predicted->miss_ratio,
                     predicted->unshared_miss_ratio, measurement_absent_ratio(&all), out);
    }
    fputs("\nA miss is a read of an object that is not on the tenant's own list. The server still\n"
          "answers it if the object is in memory; the last column is what remains.\n\n",
          out);
}

static void print_routed_row(const char *name, int width, double measured, double model, FILE *out)
{
    fprintf(out, "%-*s", width, name);
    print_ratio(measured, 10, out);
    print_ratio(model, 8, out);
    fputc('\n', out);
}

static void print_routed_flows(const struct comparison *comparison, FILE *out)
{
    static const char floor_name[] = "no link up";
    const struct scenario *scenario = comparison->scenario;
    const struct prediction *predicted = comparison->predicted;
    int width = (int)fmax(name_width(scenario), sizeof floor_name - 1);
    fprintf(out, "%-*s%10s%8s\n", width, "flow", "measured", "model");
    for (size_t i = 0; i < scenario->flow_count; i++)
        print_routed_row(scenario->flows[i].name, width,
                         measurement_miss_ratio(&comparison->measured->flows[i]),
                         predicted->flows[i].miss_ratio, out);
    struct flow_measurement all = measurement_total(comparison->measured);
    if (scenario->flow_count > 1)
        print_routed_row("all", width, measurement_miss_ratio(&all), predicted->miss_ratio, out);
    print_routed_row(floor_name, width, comparison_floor(comparison), predicted->replicas.floor,
                     out);
    fputs(
        "\nA miss is a read that no replica answered. The last row is the part of all reads that\n"
        "reached none, which no amount of memory helps.\n\n",
        out);
    link_stats_print(&comparison->measured->links, scenario->replication, out);
    fputc('\n', out);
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
    uint64_t requests = measurement_total(measured).requests;
    fprintf(out, "Miss ratios over %" PRIu64 " %s, after %" PRIu64 " to warm up\n\n", requests,
            comparison->trace ? "reads" : "requests", measured->warmup);
    (comparison->scenario->replication ? print_routed_flows : print_flows)(comparison, out);
    fprintf(out, "%-19s%.0f, one at a time\n", "requests a second",
            (double)requests / measured->seconds);
    print_latency("get latency", &measured->gets, out);
    print_latency("set latency", &measured->sets, out);
    if (!isnan(comparison_evictions_per_set(comparison)))
        fprintf(out, "%-19s%.3f, counting a shared hit as a set\n", "evictions per set",
                comparison_evictions_per_set(comparison));
    budget_report_print(&measured->budget_history, &comparison->scenario->config, out);
}
