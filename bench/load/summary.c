#include "bench/load/summary.h"

#include <inttypes.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/units.h"

#define BOTTLENECK_BUSY 0.9
#define RATE_KEPT 0.95

static struct tally_row totals_of(const struct tally *tally)
{
    struct tally_row totals = tally->sets;
    tally_merge_row(&totals, &tally->gets);
    return totals;
}

static void print_row(const char *name, const struct tally_row *row, double seconds, FILE *out)
{
    static const double percents[] = {50, 99, 99.9};

    fprintf(out, "%-6s %11.0f", name, (double)row->latency.count / seconds);
    if (row->hits + row->misses > 0)
        fprintf(out, " %11.0f %11.0f", (double)row->hits / seconds, (double)row->misses / seconds);
    else
        fprintf(out, " %11s %11s", "-", "-");
    if (row->latency.count > 0) {
        fprintf(out, " %9.3f", histogram_mean(&row->latency) / NS_PER_MS);
        for (size_t i = 0; i < sizeof percents / sizeof *percents; i++)
            fprintf(out, " %9.3f",
                    (double)histogram_percentile(&row->latency, percents[i]) / NS_PER_MS);
    } else {
        fprintf(out, " %9s %9s %9s %9s", "-", "-", "-", "-");
    }
    fprintf(out, " %11.0f\n", (double)row->wire_bytes / KIB / seconds);
}

void summary_print(const struct load_plan *plan, const struct tally *tally, FILE *out)
{
    struct tally_row totals = totals_of(tally);
    fprintf(out, "%s: %" PRIu64 " requests in %.2f s", address_format(&plan->address).text,
            totals.latency.count, tally->seconds);
    fprintf(out, " (threads %" PRIu64 ", connections %" PRIu64 ", pipeline %" PRIu64 ")\n\n",
            plan->threads, load_plan_connections(plan), plan->pipeline);
    fprintf(out, "%-6s %11s %11s %11s %9s %9s %9s %9s %11s\n", "Type", "Ops/sec", "Hits/sec",
            "Misses/sec", "Mean ms", "p50 ms", "p99 ms", "p99.9 ms", "KB/sec");
    print_row("Sets", &tally->sets, tally->seconds, out);
    print_row("Gets", &tally->gets, tally->seconds, out);
    print_row("Totals", &totals, tally->seconds, out);
    fprintf(out, "\nErrors: %" PRIu64 ". Wrong values: %" PRIu64 ".\n", tally->errors,
            tally->wrong_values);
}

static void put_count(json_t *object, const char *name, const char *rate_name, uint64_t count,
                      double seconds)
{
    json_object_set_new(object, name, json_integer((json_int_t)count));
    json_object_set_new(object, rate_name, json_real((double)count / seconds));
}

static json_t *row_json(const struct tally_row *row, double seconds)
{
    json_t *object = json_object();
    put_count(object, "requests", "requests_per_second", row->latency.count, seconds);
    put_count(object, "keys", "keys_per_second", row->keys, seconds);
    put_count(object, "hits", "hits_per_second", row->hits, seconds);
    put_count(object, "misses", "misses_per_second", row->misses, seconds);
    put_count(object, "bytes", "bytes_per_second", row->wire_bytes, seconds);
    json_object_set_new(object, "value_bytes_read", json_integer((json_int_t)row->value_bytes));
    json_object_set_new(object, "latency_us", histogram_json(&row->latency));
    return object;
}

json_t *summary_json(const struct load_plan *plan, const struct tally *tally)
{
    struct tally_row totals = totals_of(tally);
    /* clang-format off */
    return json_pack("{ss sI sI sI sf so so so sI sI sf sf sb}",
        "command", "mcdos-bench load",
        "threads", (json_int_t)plan->threads,
        "connections", (json_int_t)load_plan_connections(plan),
        "pipeline", (json_int_t)plan->pipeline,
        "seconds", tally->seconds,
        "sets", row_json(&tally->sets, tally->seconds),
        "gets", row_json(&tally->gets, tally->seconds),
        "totals", row_json(&totals, tally->seconds),
        "errors", (json_int_t)tally->errors,
        "wrong_values", (json_int_t)tally->wrong_values,
        "client_cpu", tally->client_cpu,
        "client_busy", tally->client_busy,
        "client_is_bottleneck", tally->client_busy > BOTTLENECK_BUSY);
    /* clang-format on */
}

void summary_warn(const struct load_plan *plan, const struct tally *tally)
{
    if (tally->errors > 0)
        log_line(LOG_ALWAYS, "warning: %" PRIu64 " replies were errors; the first was '%s'",
                 tally->errors, tally->first_error);
    if (tally->client_busy > BOTTLENECK_BUSY)
        log_line(LOG_ALWAYS,
                 "warning: this client is the bottleneck: a thread was %.0f%% busy, so the server "
                 "may be faster than it seems; give the client more threads and cores",
                 100 * tally->client_busy);
    double asked = plan->rate * (double)load_plan_connections(plan);
    /* Each connection's last interval may be cut short. */
    uint64_t made = tally->sets.latency.count + tally->gets.latency.count;
    if ((double)(made + load_plan_connections(plan)) < RATE_KEPT * asked * tally->seconds)
        log_line(LOG_ALWAYS, "warning: reached %.0f of the %.0f requests a second asked for",
                 (double)made / tally->seconds, asked);
}
