/* `mcdos-bench load` and `memtier`: measure throughput and latency under a mix of sets and gets. */
#include <inttypes.h>
#include <stdlib.h>

#include "base/log.h"
#include "bench/allocate.h"
#include "bench/commands.h"
#include "bench/load/memtier_json.h"
#include "bench/load/memtier_text.h"
#include "bench/load/options/arguments.h"
#include "bench/load/summary.h"
#include "bench/load/threads.h"
#include "bench/output.h"
#include "config.h"

static const char usage[] =
    "Usage: mcdos-bench load [FLAG...]\n\n"
    "Loads any memcached server with sets and gets, checks the values it\n"
    "reads, and prints throughput and latency. It takes memtier_benchmark's flags.\n\n";

static const char memtier_usage[] =
    "Usage: mcdos-bench memtier -P memcache_text|memcache_binary [FLAG...]\n\n"
    "Runs a line that was written for memtier_benchmark. The flags are those of\n"
    "`mcdos-bench load`, with memtier's defaults: port 6379, keys from memtier-0 up,\n"
    "values that are all x unless -R is given, and one seed for all connections.\n";

struct report {
    const struct load_options *options;
    FILE *out;
    json_t *json;
};

/* Prints the table of some runs, and adds them to the JSON under the same heading. */
static void add_section(const struct report *report, const char *heading,
                        const struct load_counts *counts, const struct load_result *runs,
                        size_t run_count)
{
    const struct load_options *options = report->options;
    if (options->json_path)
        json_object_set_new(report->json, heading,
                            memtier_stats_json(options, counts, runs, run_count));
    if (options->json)
        return;
    if (options->runs > 1 || options->dialect != DIALECT_OURS)
        fprintf(report->out, "\n%s\n", heading);
    if (options->dialect >= DIALECT_MEMTIER_REQUESTS)
        memtier_print_table(options, counts, report->out);
    else
        load_summary_print(options, counts, report->out);
    if (options->dialect != DIALECT_OURS && !options->hides_histogram)
        memtier_print_histogram(counts, report->out);
}

static double rate_of(const struct load_result *run)
{
    const struct load_counts *counts = &run->counts;
    return (double)(counts->sets.latency.count + counts->gets.latency.count) / counts->seconds;
}

static void add_sections(const struct report *report, const struct load_counts *sum,
                         const struct load_result *runs)
{
    const size_t count = report->options->runs;
    if (count == 1) {
        add_section(report, "ALL STATS", sum, runs, 1);
        return;
    }
    char heading[64];
    const struct load_result *best = runs, *worst = runs;
    for (size_t i = 0; i < count; i++) {
        best = rate_of(&runs[i]) > rate_of(best) ? &runs[i] : best;
        worst = rate_of(&runs[i]) < rate_of(worst) ? &runs[i] : worst;
        snprintf(heading, sizeof heading, "RUN #%zu RESULTS", i + 1);
        if (report->options->prints_all_runs)
            add_section(report, heading, &runs[i].counts, &runs[i], 1);
    }
    add_section(report, "BEST RUN RESULTS", &best->counts, best, 1);
    add_section(report, "WORST RUN RESULTS", &worst->counts, worst, 1);
    snprintf(heading, sizeof heading, "AGGREGATED AVERAGE RESULTS (%zu runs)", count);
    add_section(report, heading, sum, runs, count);
    if (report->options->json_path)
        json_object_set(report->json, "ALL STATS", json_object_get(report->json, heading));
}

/* Prints before it saves, so that a bad path does not lose the result. */
static bool show_and_save(const struct load_options *options, const struct load_counts *sum,
                          const struct load_result *runs, FILE *out, struct error *error)
{
    const char *name = options->out_path ? options->out_path : "standard output";
    const struct report report = {options, out, allocated(load_summary_json(options, sum))};
    if (options->dialect >= DIALECT_MEMTIER_REQUESTS && !options->json)
        memtier_print_setup(options, out);
    add_sections(&report, sum, runs);
    bool ok = options->json ? output_json(json_incref(report.json), out, name, error)
                            : output_flush(out, name, error);
    load_summary_warn(options, sum);
    if (ok && options->json_path)
        ok = output_json_file(json_incref(report.json), options->json_path, error);
    json_decref(report.json);
    for (size_t i = 0; ok && i < options->runs; i++)
        ok = memtier_save_files(options, &runs[i], i + 1, error);
    return ok;
}

static bool measure(const struct load_options *options, FILE *out, struct error *error)
{
    struct load_result *runs = allocate(options->runs, sizeof *runs);
    struct load_counts *sum = allocate(1, sizeof *sum);
    bool ok = true;
    for (size_t i = 0; ok && i < options->runs; i++) {
        ok = load_threads_run((struct load_plan){.options = options, .run = i}, &runs[i], error);
        load_counts_append(sum, &runs[i].counts);
    }
    ok = ok && show_and_save(options, sum, runs, out, error) &&
         load_summary_check_values(sum, error);
    for (size_t i = 0; i < options->runs; i++)
        load_result_free(&runs[i]);
    free(runs);
    free(sum);
    return ok;
}

static bool verify(const struct load_options *options, struct error *error)
{
    struct load_result *result = allocate(1, sizeof *result);
    const struct op_counts *gets = &result->counts.gets;
    const struct load_plan plan = {.options = options, .is_verifying = true};
    bool ok =
        load_threads_run(plan, result, error) && load_summary_check_values(&result->counts, error);
    if (ok && gets->hits < gets->keys)
        ok = error_set(error, "%" PRIu64 " of the %" PRIu64 " keys to verify are missing",
                       gets->keys - gets->hits, gets->keys);
    if (ok)
        log_line(LOG_ALWAYS, "verified %" PRIu64 " keys", gets->keys);
    load_result_free(result);
    free(result);
    return ok;
}

static bool run_load(const struct load_options *options, struct error *error)
{
    FILE *out = options->out_path ? output_open(options->out_path, error) : stdout;
    if (!out)
        return false;
    load_options_warn(options);
    if (options->shows_config)
        load_arguments_print(options, options->json ? stderr : stdout);
    fflush(stdout);
    const bool ok = (options->only_verifies || measure(options, out, error)) &&
                    (!(options->verifies || options->only_verifies) || verify(options, error));
    if (out != stdout)
        fclose(out);
    return ok;
}

static enum exit_status read_and_run(enum dialect dialect, int argc, char **argv,
                                     struct error *error)
{
    struct load_options options = {.runs = 1, .dialect = dialect};
    enum exit_status status = EXIT_BAD_INPUT;
    enum flags_status outcome = load_arguments_read(argc, argv, &options, NULL, 0, true, error);
    if (outcome == FLAGS_HELP) {
        fputs(dialect == DIALECT_MEMTIER ? memtier_usage : usage, stdout);
        if (dialect != DIALECT_MEMTIER)
            flags_print_help(load_flags, stdout);
        status = EXIT_DONE;
    } else if (outcome == FLAGS_OK && options.version) {
        puts("mcdos-bench " PACKAGE_VERSION);
        status = EXIT_DONE;
    } else if (outcome == FLAGS_OK && load_options_finish(&options, error)) {
        status = run_load(&options, error) ? EXIT_DONE : EXIT_FAILED;
    }
    load_options_free(&options);
    return status;
}

enum exit_status load_command(int argc, char **argv, struct error *error)
{
    return read_and_run(DIALECT_OURS, argc, argv, error);
}

enum exit_status memtier_command(int argc, char **argv, struct error *error)
{
    return read_and_run(DIALECT_MEMTIER, argc, argv, error);
}
