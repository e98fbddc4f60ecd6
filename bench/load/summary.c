#include "bench/load/summary.h"

#include <inttypes.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/units.h"

#define BOTTLENECK_BUSY 0.9   /* a client thread that is busier than this limits the load */
#define RATE_REACHED_MIN 0.95 /* warn below this fraction of --rate-limiting */

static struct op_counts totals_of(const struct load_counts *counts)
{
    struct op_counts totals = counts->sets;
    op_counts_merge(&totals, &counts->gets);
    return totals;
}

static void print_row(const char *name, const struct op_counts *ops, double seconds, FILE *out)
{
    static const double percents[] = {50, 99, 99.9};

    fprintf(out, "%-6s %11.0f", name, (double)ops->latency.count / seconds);
    if (ops->hits + ops->misses > 0)
        fprintf(out, " %11.0f %11.0f", (double)ops->hits / seconds, (double)ops->misses / seconds);
    else
        fprintf(out, " %11s %11s", "-", "-");
    if (ops->latency.count > 0) {
        fprintf(out, " %9.3f", histogram_mean(&ops->latency) / NS_PER_MS);
        for (size_t i = 0; i < sizeof percents / sizeof *percents; i++)
            fprintf(out, " %9.3f",
                    (double)histogram_percentile(&ops->latency, percents[i]) / NS_PER_MS);
    } else {
        fprintf(out, " %9s %9s %9s %9s", "-", "-", "-", "-");
    }
    fprintf(out, " %11.0f\n", (double)ops->wire_bytes / KIB / seconds);
}

void load_summary_print(const struct load_options *options, const struct load_counts *counts,
                        FILE *out)
{
    struct op_counts totals = totals_of(counts);
    fprintf(out, "%s: %" PRIu64 " requests in %.2f s", address_format(&options->address).text,
            totals.latency.count, counts->seconds);
    fprintf(out, " (threads %" PRIu64 ", connections %" PRIu64 ", pipeline %" PRIu64 ")\n\n",
            options->threads, load_options_connections(options), options->pipeline);
    fprintf(out, "%-6s %11s %11s %11s %9s %9s %9s %9s %11s\n", "Type", "Ops/sec", "Hits/sec",
            "Misses/sec", "Mean ms", "p50 ms", "p99 ms", "p99.9 ms", "KB/sec");
    print_row("Sets", &counts->sets, counts->seconds, out);
    print_row("Gets", &counts->gets, counts->seconds, out);
    print_row("Totals", &totals, counts->seconds, out);
    fprintf(out, "\nErrors: %" PRIu64 ". Wrong values: %" PRIu64 ".\n", counts->errors,
            counts->wrong_values);
}

static void put_count(json_t *object, const char *name, const char *rate_name, uint64_t count,
                      double seconds)
{
    json_object_set_new(object, name, json_integer((json_int_t)count));
    json_object_set_new(object, rate_name, json_real((double)count / seconds));
}

static json_t *row_json(const struct op_counts *ops, double seconds)
{
    json_t *object = json_object();
    put_count(object, "requests", "requests_per_second", ops->latency.count, seconds);
    put_count(object, "keys", "keys_per_second", ops->keys, seconds);
    put_count(object, "hits", "hits_per_second", ops->hits, seconds);
    put_count(object, "misses", "misses_per_second", ops->misses, seconds);
    put_count(object, "bytes", "bytes_per_second", ops->wire_bytes, seconds);
    json_object_set_new(object, "value_bytes_read", json_integer((json_int_t)ops->value_bytes));
    json_object_set_new(object, "latency_us", histogram_json(&ops->latency));
    return object;
}

json_t *load_summary_json(const struct load_options *options, const struct load_counts *counts)
{
    struct op_counts totals = totals_of(counts);
    /* clang-format off */
    return json_pack("{ss sI sI sI sf so so so sI sI sf sf sb}",
        "command", "mcdos-bench load",
        "threads", (json_int_t)options->threads,
        "connections", (json_int_t)load_options_connections(options),
        "pipeline", (json_int_t)options->pipeline,
        "seconds", counts->seconds,
        "sets", row_json(&counts->sets, counts->seconds),
        "gets", row_json(&counts->gets, counts->seconds),
        "totals", row_json(&totals, counts->seconds),
        "errors", (json_int_t)counts->errors,
        "wrong_values", (json_int_t)counts->wrong_values,
        "client_cpu", counts->client_cpu,
        "client_busy", counts->client_busy,
        "client_is_bottleneck", counts->client_busy > BOTTLENECK_BUSY);
    /* clang-format on */
}

void load_summary_warn(const struct load_options *options, const struct load_counts *counts)
{
    if (counts->errors > 0)
        log_line(LOG_ALWAYS, "warning: %" PRIu64 " replies were errors; the first was '%s'",
                 counts->errors, counts->first_error);
    if (counts->client_busy > BOTTLENECK_BUSY)
        log_line(LOG_ALWAYS,
                 "warning: this client is the bottleneck: a thread was %.0f%% busy, so the server "
                 "may be faster than it seems; give the client more threads and cores",
                 100 * counts->client_busy);
    double requested = options->rate * (double)load_options_connections(options);
    /* Each connection's last interval may be cut short. */
    uint64_t issued = counts->sets.latency.count + counts->gets.latency.count;
    if ((double)(issued + load_options_connections(options)) <
        RATE_REACHED_MIN * requested * counts->seconds)
        log_line(LOG_ALWAYS, "warning: reached %.0f of the %.0f requests a second asked for",
                 (double)issued / counts->seconds, requested);
}
