#include "bench/load/memtier_text.h"

#include <inttypes.h>
#include <limits.h>
#include <math.h>

#include "base/units.h"
#include "bench/output.h"

/* Scripts pick cells from the table by their line and column, so both are as in memtier. */
enum {
    NAME_WIDTH = 7,
    RATE_WIDTH = 13,
    LATENCY_WIDTH = 16,
};

void memtier_print_setup(const struct load_options *options, FILE *out)
{
    fprintf(out, "%-9" PRIu64 " Threads\n", options->threads);
    fprintf(out, "%-9" PRIu64 " Connections per thread\n", options->clients);
    if (options->requests == REQUESTS_ALL_KEYS)
        fputs("allkeys   Requests per client\n", out);
    else if (options->requests > 0)
        fprintf(out, "%-9" PRIu64 " Requests per client\n", options->requests);
    else
        fprintf(out, "%-9g Seconds\n", options->test_time);
    fputc('\n', out);
}

static void print_rule(char letter, const struct percentiles *shown, FILE *out)
{
    for (size_t i = 0; i < NAME_WIDTH + 4 * RATE_WIDTH + (1 + shown->count) * LATENCY_WIDTH; i++)
        fputc(letter, out);
    fputc('\n', out);
}

static void print_cell(bool applies, int width, int decimals, double value, FILE *out)
{
    if (applies)
        fprintf(out, " %*.*f", width - 1, decimals, value);
    else
        fprintf(out, "%*s", width, "---");
}

static void print_row(const char *name, const struct op_counts *ops, bool has_reads, double seconds,
                      const struct percentiles *shown, FILE *out)
{
    const struct histogram *latency = &ops->latency;
    fprintf(out, "%-*s", NAME_WIDTH, name);
    print_cell(true, RATE_WIDTH, 2, (double)latency->count / seconds, out);
    print_cell(has_reads, RATE_WIDTH, 2, (double)ops->hits / seconds, out);
    print_cell(has_reads, RATE_WIDTH, 2, (double)ops->misses / seconds, out);
    print_cell(latency->count > 0, LATENCY_WIDTH, 5, histogram_mean(latency) / NS_PER_MS, out);
    for (size_t i = 0; i < shown->count; i++)
        print_cell(latency->count > 0, LATENCY_WIDTH, 5,
                   histogram_percentile_ms(latency, shown->percents[i]), out);
    print_cell(true, RATE_WIDTH, 2, (double)ops->wire_bytes / KIB / seconds, out);
    fputc('\n', out);
}

void memtier_print_table(const struct load_options *options, const struct load_counts *counts,
                         FILE *out)
{
    const struct percentiles *shown = &options->percentiles;
    const struct op_counts totals = load_counts_totals(counts), none = {0};
    print_rule('=', shown, out);
    fprintf(out, "%-*s%*s%*s%*s%*s", NAME_WIDTH, "Type", RATE_WIDTH, "Ops/sec", RATE_WIDTH,
            "Hits/sec", RATE_WIDTH, "Misses/sec", LATENCY_WIDTH, "Avg. Latency");
    for (size_t i = 0; i < shown->count; i++) {
        char heading[32];
        snprintf(heading, sizeof heading, "p%.10g Latency", shown->percents[i]);
        fprintf(out, " %*s", LATENCY_WIDTH - 1, heading);
    }
    fprintf(out, "%*s\n", RATE_WIDTH, "KB/sec");
    print_rule('-', shown, out);
    print_row("Sets", &counts->sets, false, counts->seconds, shown, out);
    print_row("Gets", &counts->gets, true, counts->seconds, shown, out);
    print_row("Waits", &none, false, counts->seconds, shown, out);
    print_row("Totals", &totals, true, counts->seconds, shown, out);
}

static void print_histogram_rows(const char *name, const struct histogram *latency, FILE *out)
{
    double percent = 0;
    while (latency->count > 0 && percent <= 100) {
        fprintf(out, "%-6s %8.3f %12.3f\n", name, histogram_percentile_ms(latency, percent),
                percent);
        percent = histogram_next_percent(latency, percent);
    }
    fputs("---\n", out);
}

void memtier_print_histogram(const struct load_counts *counts, FILE *out)
{
    fprintf(out, "\nRequest Latency Distribution\n%-6s %8s %12s\n", "Type", "<= msec", "Percent");
    print_histogram_rows("SET", &counts->sets.latency, out);
    print_histogram_rows("GET", &counts->gets.latency, out);
}

/* HdrHistogram's listing of percentiles, in milliseconds. */
static bool save_histogram(const char *prefix, const char *name, size_t run,
                           const struct histogram *latency, struct error *error)
{
    if (latency->count == 0)
        return true;
    char path[2 * PATH_MAX];
    snprintf(path, sizeof path, "%s_%s_%zu.txt", prefix, name, run);
    FILE *out = output_open(path, error);
    if (!out)
        return false;
    fprintf(out, "%12s %12s %12s %12s\n\n", "Value", "Percentile", "TotalCount",
            "1/(1-Percentile)");
    double percent = 0;
    while (percent <= 100) {
        fprintf(out, "%12.3f %12.6f %12.0f %12.2f\n", histogram_percentile_ms(latency, percent),
                percent / 100, fmax(1, ceil(percent / 100 * (double)latency->count)),
                percent < 100 ? 100 / (100 - percent) : INFINITY);
        percent = histogram_next_percent(latency, percent);
    }
    fprintf(out, "#[Mean    = %12.3f, StdDeviation   = %12.3f]\n",
            histogram_mean(latency) / NS_PER_MS, histogram_deviation(latency) / NS_PER_MS);
    fprintf(out, "#[Max     = %12.3f, Total count    = %12" PRIu64 "]\n",
            (double)latency->max / NS_PER_MS, latency->count);
    return output_close(out, path, error);
}

static void print_tally(const struct tally *tally, FILE *out)
{
    fprintf(out, ",%" PRIu64 ",%.6f,%" PRIu64, tally->requests, tally_mean_ms(tally) / 1000,
            tally->sent_bytes + tally->received_bytes);
}

static bool save_series(const char *path, const struct series *series, struct error *error)
{
    FILE *out = output_open(path, error);
    if (!out)
        return false;
    fputs("Per-Second Benchmark Data\nSecond,SET Requests,SET Average Latency,SET Total Bytes,"
          "GET Requests,GET Average Latency,GET Total Bytes,GET Misses,GET Hits\n",
          out);
    for (size_t i = 0; i < series->count; i++) {
        const struct second *second = &series->seconds[i];
        fprintf(out, "%zu", i);
        print_tally(&second->sets, out);
        print_tally(&second->gets, out);
        fprintf(out, ",%" PRIu64 ",%" PRIu64 "\n", second->gets.misses, second->gets.hits);
    }
    return output_close(out, path, error);
}

bool memtier_save_files(const struct load_options *options, const struct load_result *result,
                        size_t run, struct error *error)
{
    for (size_t i = 0; options->client_stats_prefix && i < result->series_count; i++) {
        char path[2 * PATH_MAX];
        snprintf(path, sizeof path, "%s-%zu-%" PRIu64 "-%" PRIu64 ".csv",
                 options->client_stats_prefix, run, i / options->clients, i % options->clients);
        if (!save_series(path, &result->series[i], error))
            return false;
    }
    const char *prefix = options->histogram_prefix;
    if (!prefix)
        return true;
    const struct load_counts *counts = &result->counts;
    const struct op_counts totals = load_counts_totals(counts);
    return save_histogram(prefix, "FULL_RUN", run, &totals.latency, error) &&
           save_histogram(prefix, "SET_command_run", run, &counts->sets.latency, error) &&
           save_histogram(prefix, "GET_command_run", run, &counts->gets.latency, error);
}
