#include "bench/load/memtier_json.h"

#include <math.h>

#include "base/units.h"

enum kinds {
    KIND_SETS = 1,
    KIND_GETS = 2,
};

static json_t *histogram_list_json(const struct histogram *latency)
{
    json_t *list = json_array();
    double percent = 0;
    while (latency->count > 0 && percent <= 100) {
        json_array_append_new(list, json_pack("{sf sf}", "<=msec",
                                              histogram_percentile_ms(latency, percent), "percent",
                                              percent));
        percent = histogram_next_percent(latency, percent);
    }
    return list;
}

/* Adds a run's seconds to a "Time-Serie", after those that it has. */
static void add_seconds(json_t *object, const struct load_result *run, unsigned kinds)
{
    for (size_t second = 0;; second++) {
        struct tally sum = {0};
        bool exists = false;
        for (const struct series *series = run->series;
             series && series < run->series + run->series_count; series++) {
            if (second >= series->count)
                continue;
            exists = true;
            if (kinds & KIND_SETS)
                tally_add(&sum, &series->seconds[second].sets);
            if (kinds & KIND_GETS)
                tally_add(&sum, &series->seconds[second].gets);
        }
        if (!exists)
            return;
        char name[32];
        snprintf(name, sizeof name, "%zu", json_object_size(object));
        /* clang-format off */
        json_object_set_new(object, name, json_pack("{sI sI sI sf sI sf}",
            "Count", (json_int_t)sum.requests,
            "Bytes RX", (json_int_t)sum.received_bytes,
            "Bytes TX", (json_int_t)sum.sent_bytes,
            "Average Latency", tally_mean_ms(&sum),
            "Accumulated Latency", (json_int_t)(sum.latency_ns / NS_PER_MS),
            "Max Latency", (double)sum.latency_max_ns / NS_PER_MS));
        /* clang-format on */
    }
}

static json_t *percentiles_json(const struct percentiles *shown, const struct histogram *latency)
{
    json_t *object = json_object();
    for (size_t i = 0; i < shown->count; i++) {
        const double percent = shown->percents[i];
        const bool has_two_decimals = fabs(100 * percent - round(100 * percent)) < 1e-9;
        char name[32];
        snprintf(name, sizeof name, has_two_decimals ? "p%.2f" : "p%.10g", percent);
        json_object_set_new(object, name, json_real(histogram_percentile_ms(latency, percent)));
    }
    return object;
}

static json_t *row_json(const struct load_options *options, const struct op_counts *ops,
                        double seconds, uint64_t connection_errors)
{
    const struct histogram *latency = &ops->latency;
    const double mean = histogram_mean(latency) / NS_PER_MS;
    const double both = (double)ops->wire_bytes / KIB / seconds;
    const double sent = (double)ops->sent_bytes / KIB / seconds;
    /* clang-format off */
    return json_pack("{sI sf sf sf sI sf sf sf sI sf sf sf sf sf sf so s{}}",
        "Count", (json_int_t)latency->count,
        "Ops/sec", (double)latency->count / seconds,
        "Hits/sec", (double)ops->hits / seconds,
        "Misses/sec", (double)ops->misses / seconds,
        "Connection Errors", (json_int_t)connection_errors,
        "Connection Errors/sec", (double)connection_errors / seconds,
        "Latency", mean,
        "Average Latency", mean,
        "Accumulated Latency", (json_int_t)(latency->sum / NS_PER_MS),
        "Min Latency", histogram_percentile_ms(latency, 0),
        "Max Latency", (double)latency->max / NS_PER_MS,
        "KB/sec", both,
        "KB/sec RX/TX", both,
        "KB/sec RX", both - sent,
        "KB/sec TX", sent,
        "Percentile Latencies", percentiles_json(&options->percentiles, latency),
        "Time-Serie");
    /* clang-format on */
}

json_t *memtier_stats_json(const struct load_options *options, const struct load_counts *counts,
                           const struct load_result *runs, size_t run_count)
{
    const struct op_counts totals = load_counts_totals(counts), none = {0};
    const struct {
        const char *name;
        const struct op_counts *ops;
        unsigned kinds;
    } rows[] = {
        {"Sets", &counts->sets, KIND_SETS},
        {"Gets", &counts->gets, KIND_GETS},
        {"Waits", &none, 0},
        {"Totals", &totals, KIND_SETS | KIND_GETS},
    };
    const struct load_result *last = &runs[run_count - 1];
    /* clang-format off */
    json_t *stats = json_pack("{s{sI sI sI ss}}", "Runtime",
        "Start time", (json_int_t)runs->start_unix_ms,
        "Finish time", (json_int_t)last->start_unix_ms + llround(last->counts.seconds * 1000),
        "Total duration", (json_int_t)llround(counts->seconds * 1000),
        "Time unit", "MILLISECONDS");
    /* clang-format on */
    for (size_t i = 0; i < sizeof rows / sizeof *rows; i++) {
        json_t *row = row_json(options, rows[i].ops, counts->seconds,
                               rows[i].ops == &totals ? counts->connection_errors : 0);
        for (size_t run = 0; rows[i].kinds && run < run_count; run++)
            add_seconds(json_object_get(row, "Time-Serie"), &runs[run], rows[i].kinds);
        json_object_set_new(stats, rows[i].name, row);
    }
    if (!options->hides_histogram) {
        json_object_set_new(stats, "SET", histogram_list_json(&counts->sets.latency));
        json_object_set_new(stats, "GET", histogram_list_json(&counts->gets.latency));
    }
    return stats;
}
