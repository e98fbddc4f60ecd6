#include "bench/load/summary.h"

#include <inttypes.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/units.h"

#define RATE_REACHED_MIN 0.95 /* warn below this fraction of --rate-limiting */

static bool is_bottleneck(const struct load_options *options, const struct load_counts *counts)
{
    return 100 * counts->client_busy > options->busy_percent_max;
}

static void print_row(const char *name, const struct op_counts *ops, double seconds,
                      const struct percentiles *shown, FILE *out)
{
    fprintf(out, "%-6s %11.0f", name, (double)ops->latency.count / seconds);
    if (ops->hits + ops->misses > 0)
        fprintf(out, " %11.0f %11.0f", (double)ops->hits / seconds, (double)ops->misses / seconds);
    else
        fprintf(out, " %11s %11s", "-", "-");
    for (size_t i = 0; i <= shown->count; i++) {
        const double ns = i == 0
                              ? histogram_mean(&ops->latency)
                              : (double)histogram_percentile(&ops->latency, shown->percents[i - 1]);
        if (ops->latency.count > 0)
            fprintf(out, " %9.3f", ns / NS_PER_MS);
        else
            fprintf(out, " %9s", "-");
    }
    fprintf(out, " %11.0f\n", (double)ops->wire_bytes / KIB / seconds);
}

void load_summary_print(const struct load_options *options, const struct load_counts *counts,
                        FILE *out)
{
    const struct percentiles *shown = &options->percentiles;
    struct op_counts totals = load_counts_totals(counts);
    fprintf(out, "%s: %" PRIu64 " requests in %.2f s", address_format(&options->address).text,
            totals.latency.count, counts->seconds);
    fprintf(out, " (threads %" PRIu64 ", connections %" PRIu64 ", pipeline %" PRIu64 ")\n\n",
            options->threads, load_options_connections(options), options->pipeline);
    fprintf(out, "%-6s %11s %11s %11s %9s", "Type", "Ops/sec", "Hits/sec", "Misses/sec", "Mean ms");
    for (size_t i = 0; i < shown->count; i++) {
        char heading[32];
        snprintf(heading, sizeof heading, "p%.10g ms", shown->percents[i]);
        fprintf(out, " %9s", heading);
    }
    fprintf(out, " %11s\n", "KB/sec");
    print_row("Sets", &counts->sets, counts->seconds, shown, out);
    print_row("Gets", &counts->gets, counts->seconds, shown, out);
    print_row("Totals", &totals, counts->seconds, shown, out);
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
    struct op_counts totals = load_counts_totals(counts);
    /* clang-format off */
    return json_pack("{ss so? sI sI sI sf so so so sI sI sI sf sf sb}",
        "command", "mcdos-bench load",
        "server", json_string(address_format(&options->address).text),
        "threads", (json_int_t)options->threads,
        "connections", (json_int_t)load_options_connections(options),
        "pipeline", (json_int_t)options->pipeline,
        "seconds", counts->seconds,
        "sets", row_json(&counts->sets, counts->seconds),
        "gets", row_json(&counts->gets, counts->seconds),
        "totals", row_json(&totals, counts->seconds),
        "errors", (json_int_t)counts->errors,
        "wrong_values", (json_int_t)counts->wrong_values,
        "connection_errors", (json_int_t)counts->connection_errors,
        "client_cpu", counts->client_cpu,
        "client_busy", counts->client_busy,
        "client_is_bottleneck", is_bottleneck(options, counts));
    /* clang-format on */
}

void load_summary_warn(const struct load_options *options, const struct load_counts *counts)
{
    if (counts->errors > 0)
        log_line(LOG_ALWAYS, "warning: %" PRIu64 " replies were errors; the first was '%s'",
                 counts->errors, counts->first_error);
    if (counts->connection_errors > 0)
        log_line(LOG_ALWAYS, "warning: %" PRIu64 " connections were lost or could not be made",
                 counts->connection_errors);
    const double missed = 100 * (double)counts->gets.misses;
    if (missed > options->miss_percent_max * (double)counts->gets.keys)
        log_line(LOG_ALWAYS, "warning: %.2f%% of the keys read were misses",
                 missed / (double)counts->gets.keys);
    if (is_bottleneck(options, counts))
        log_line(LOG_ALWAYS,
                 "warning: this client is the bottleneck: a thread was %.0f%% busy, so the server "
                 "may be faster than it seems; give the client more threads and cores",
                 100 * counts->client_busy);
    double requested = options->rate * (double)load_options_connections(options);
    /* Each connection's last interval may be cut short. */
    uint64_t issued = counts->sets.latency.count + counts->gets.latency.count;
    if (options->clients_start == 0 && (double)(issued + load_options_connections(options)) <
                                           RATE_REACHED_MIN * requested * counts->seconds)
        log_line(LOG_ALWAYS, "warning: reached %.0f of the %.0f requests a second asked for",
                 (double)issued / counts->seconds, requested);
}

bool load_summary_check_values(const struct load_counts *counts, struct error *error)
{
    return counts->wrong_values == 0 ||
           error_set(error,
                     "%" PRIu64 " values were not what this client stores, the first under "
                     "'%s'; if another program writes such keys, change --key-prefix",
                     counts->wrong_values, counts->first_wrong_key);
}
