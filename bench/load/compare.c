/* `mcdos-bench compare`: runs one load against two servers in turns. Each round gives a ratio of
 * two runs that are close in time, so that a drift in the machine's speed affects both alike. */
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

#include "bench/allocate.h"
#include "bench/commands.h"
#include "bench/load/connect.h"
#include "bench/load/options/arguments.h"
#include "bench/load/summary.h"
#include "bench/load/threads.h"
#include "bench/output.h"

static const char usage[] =
    "Usage: mcdos-bench compare SERVER SERVER [FLAG...]\n\n"
    "Runs the same load against two servers in turns, and prints the first one's\n"
    "figures over the second's: the median of the rounds, and their range. A server\n"
    "is host:port or a socket's path. The flags are those of `mcdos-bench load`, and\n"
    "-x is the number of rounds (default 5).\n";

enum {
    SIDES = 2,
    DEFAULT_ROUNDS = 5,
};

/* The percentiles of --print-percentiles follow these. */
enum figure {
    FIGURE_RATE,
    FIGURE_HIT_RATIO,
    FIGURE_MEAN,
    FIGURE_PERCENTILES,
};

struct side {
    struct load_options options;
    struct load_counts sum;
    struct load_software software;
    double (*rounds)[FIGURE_PERCENTILES + PERCENTILES_MAX];
};

struct spread {
    double median, least, most; /* NaN if no round has the figure */
};

struct row {
    char key[48], label[48];
    struct spread sides[SIDES], ratio;
};

static double quotient(double dividend, double divisor)
{
    return divisor > 0 ? dividend / divisor : NAN;
}

static bool run_round(struct side *side, size_t round, struct error *error)
{
    const struct percentiles *shown = &side->options.percentiles;
    struct load_result *result = allocate(1, sizeof *result);
    const bool ok = load_threads_run((struct load_plan){.options = &side->options, .run = round},
                                     result, error);
    const struct op_counts totals = load_counts_totals(&result->counts);
    double *figures = side->rounds[round];
    figures[FIGURE_RATE] = quotient((double)totals.latency.count, result->counts.seconds);
    figures[FIGURE_HIT_RATIO] = quotient((double)totals.hits, (double)result->counts.gets.keys);
    figures[FIGURE_MEAN] = histogram_mean(&totals.latency) / NS_PER_US;
    for (size_t i = 0; i < shown->count; i++)
        figures[FIGURE_PERCENTILES + i] =
            (double)histogram_percentile(&totals.latency, shown->percents[i]) / NS_PER_US;
    load_counts_append(&side->sum, &result->counts);
    load_result_free(result);
    free(result);
    return ok;
}

static int compare_doubles(const void *one, const void *other)
{
    const double a = *(const double *)one, b = *(const double *)other;
    return (a > b) - (a < b);
}

/* Of one side's figure in each round, divided by that of `over` unless it is NULL. */
static struct spread spread_of(const struct side *side, const struct side *over, size_t figure)
{
    double *values = allocate(side->options.runs, sizeof *values);
    size_t count = 0;
    for (size_t i = 0; i < side->options.runs; i++) {
        const double value = quotient(side->rounds[i][figure], over ? over->rounds[i][figure] : 1);
        if (!isnan(value))
            values[count++] = value;
    }
    qsort(values, count, sizeof *values, compare_doubles);
    struct spread spread = {NAN, NAN, NAN};
    if (count > 0)
        spread = (struct spread){(values[(count - 1) / 2] + values[count / 2]) / 2, values[0],
                                 values[count - 1]};
    free(values);
    return spread;
}

static struct row make_row(const struct side *sides, size_t figure)
{
    static const struct row named[] = {
        [FIGURE_RATE] = {.key = "requests_per_second", .label = "requests a second"},
        [FIGURE_HIT_RATIO] = {.key = "hit_ratio", .label = "hit ratio"},
        [FIGURE_MEAN] = {.key = "mean_us", .label = "mean latency, us"},
    };

    struct row row = {0};
    if (figure < FIGURE_PERCENTILES) {
        row = named[figure];
    } else {
        const double percent = sides->options.percentiles.percents[figure - FIGURE_PERCENTILES];
        snprintf(row.label, sizeof row.label, "p%.10g latency, us", percent);
        snprintf(row.key, sizeof row.key, "p%.10g_us", percent);
        char *point = strchr(row.key, '.');
        if (point)
            *point = '_';
    }
    for (size_t i = 0; i < SIDES; i++)
        row.sides[i] = spread_of(&sides[i], NULL, figure);
    row.ratio = spread_of(&sides[0], &sides[1], figure);
    return row;
}

static size_t figure_count(const struct side *sides)
{
    return FIGURE_PERCENTILES + sides->options.percentiles.count;
}

static void print_table(const struct side *sides, FILE *out)
{
    for (size_t i = 0; i < SIDES; i++) {
        const char *software = sides[i].software.name;
        fprintf(out, "%-7s %s%s%s\n", i == 0 ? "first:" : "second:", software,
                *software ? " at " : "", address_format(&sides[i].options.address).text);
    }
    fprintf(out, "Medians of %" PRIu64 " rounds. A ratio is the first over the second.\n\n",
            sides->options.runs);
    fprintf(out, "%-20s %12s %12s %8s   %s\n", "", "first", "second", "ratio", "spread");
    for (size_t figure = 0; figure < figure_count(sides); figure++) {
        const struct row row = make_row(sides, figure);
        const int decimals = figure == FIGURE_RATE ? 0 : figure == FIGURE_HIT_RATIO ? 4 : 1;
        if (isnan(row.sides[0].median))
            continue;
        fprintf(out, "%-20s %12.*f %12.*f", row.label, decimals, row.sides[0].median, decimals,
                row.sides[1].median);
        if (isnan(row.ratio.median))
            fprintf(out, " %8s\n", "-");
        else
            fprintf(out, " %8.3f   %.3f to %.3f\n", row.ratio.median, row.ratio.least,
                    row.ratio.most);
    }
}

static json_t *spread_json(struct spread spread)
{
    if (isnan(spread.median))
        return json_null();
    return json_pack("{sf sf sf}", "median", spread.median, "least", spread.least, "most",
                     spread.most);
}

static json_t *comparison_json(const struct side *sides)
{
    json_t *servers = json_array(), *figures = json_object();
    for (size_t i = 0; i < SIDES; i++) {
        json_t *server = load_summary_json(&sides[i].options, &sides[i].sum);
        if (sides[i].software.name[0] != '\0')
            json_object_set_new(server, "software", json_string(sides[i].software.name));
        json_array_append_new(servers, server);
    }
    for (size_t figure = 0; figure < figure_count(sides); figure++) {
        const struct row row = make_row(sides, figure);
        json_object_set_new(figures, row.key,
                            json_pack("{so so so}", "first", spread_json(row.sides[0]), "second",
                                      spread_json(row.sides[1]), "ratio", spread_json(row.ratio)));
    }
    return json_pack("{ss sI so so}", "command", "mcdos-bench compare", "rounds",
                     (json_int_t)sides->options.runs, "figures", figures, "servers", servers);
}

static bool compare(struct side *sides, FILE *out, struct error *error)
{
    const struct load_options *options = &sides->options;
    load_options_warn(options);
    for (size_t i = 0; options->shows_config && i < SIDES; i++)
        load_arguments_print(&sides[i].options, options->json ? stderr : stdout);
    /* They take turns to go first. */
    for (size_t round = 0; round < options->runs; round++) {
        if (!run_round(&sides[round % SIDES], round, error) ||
            !run_round(&sides[(round + 1) % SIDES], round, error))
            return false;
    }
    for (size_t i = 0; i < SIDES; i++)
        sides[i].software = load_ask_software(&sides[i].options);
    const char *name = options->out_path ? options->out_path : "standard output";
    if (!options->json)
        print_table(sides, out);
    bool ok = options->json ? output_json(comparison_json(sides), out, name, error)
                            : output_flush(out, name, error);
    if (ok && options->json_path)
        ok = output_json_file(comparison_json(sides), options->json_path, error);
    for (size_t i = 0; ok && i < SIDES; i++) {
        load_summary_warn(&sides[i].options, &sides[i].sum);
        ok = load_summary_check_values(&sides[i].sum, error) ||
             error_prefix(error, "%s", address_format(&sides[i].options.address).text);
    }
    return ok;
}

static bool prepare_side(struct side *side, const char *server, struct error *error)
{
    static const char *const refused[] = {
        "server",          "host",           "unix-socket",
        "data-verify",     "verify-only",    "client-stats",
        "hdr-file-prefix", "print-all-runs", "version",
    };

    for (size_t i = 0; i < sizeof refused / sizeof *refused; i++) {
        if (load_options_is_given(&side->options, refused[i]))
            return error_set(error, "--%s is only for `mcdos-bench load`", refused[i]);
    }
    if (!server)
        return error_set(error, "name two servers, each as host:port or a socket's path");
    free(side->options.server);
    side->options.server = allocated(strdup(server));
    side->rounds = allocate(side->options.runs, sizeof *side->rounds);
    return load_options_finish(&side->options, error);
}

static enum exit_status read_and_compare(int argc, char **argv, struct side *sides,
                                         struct error *error)
{
    for (size_t i = 0; i < SIDES; i++) {
        const char *servers[SIDES] = {0};
        sides[i].options.runs = DEFAULT_ROUNDS;
        const enum flags_status outcome =
            load_arguments_read(argc, argv, &sides[i].options, servers, SIDES, i == 0, error);
        if (outcome == FLAGS_HELP) {
            fputs(usage, stdout);
            return EXIT_DONE;
        }
        if (outcome != FLAGS_OK || !prepare_side(&sides[i], servers[i], error))
            return EXIT_BAD_INPUT;
    }
    sides[1].options.seed = sides[0].options.seed; /* under --randomize they differ */
    const char *path = sides->options.out_path;
    FILE *out = path ? output_open(path, error) : stdout;
    const bool ok = out && compare(sides, out, error);
    if (out && path)
        fclose(out);
    return ok ? EXIT_DONE : EXIT_FAILED;
}

enum exit_status compare_command(int argc, char **argv, struct error *error)
{
    struct side *sides = allocate(SIDES, sizeof *sides);
    const enum exit_status status = read_and_compare(argc, argv, sides, error);
    for (size_t i = 0; i < SIDES; i++) {
        load_options_free(&sides[i].options);
        free(sides[i].rounds);
    }
    free(sides);
    return status;
}
