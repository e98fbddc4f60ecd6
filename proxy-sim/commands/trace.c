#include "proxy-sim/commands/trace.h"

#include <sched.h>
#include <stdlib.h>
#include <string.h>

#include "base/name.h"
#include "base/parse/words.h"
#include "base/units.h"
#include "patches/config/policy.h"
#include "proxy-sim/commands/trace_flags.h"
#include "proxy-sim/commands/trace_report.h"

static const char HELP[] =
    "Usage: mcdos-sim trace FILE [FLAG...]\n"
    "\n"
    "Replays a trace on the server's own lists. FILE may be compressed with zstd, gzip or xz,\n"
    "and - is standard input. With no --capacity or --config, it gives what --curve does.\n"
    "\n"
    "  --capacity LIST    the sizes of cache to try, as in 128M,256M,1G\n"
    "  --policy LIST      one or more; lru unless given. The policies are:\n"
    "                    " POLICY_WORDS "\n"
    "  --grace SHARE      adaptive's grace, from 0% to 90% of the budget; 50% unless given\n"
    "  --charge UNIT      what a capacity counts: value bytes (the default), the footprint\n"
    "                     in memory, or the count of objects\n"
    "  --mode MODE        pooled (the default): all clients use one list. shared or\n"
    "                     partitioned: each is a tenant, with an equal budget\n"
    "  --config FILE      in place of those five, a server's file with a tenant for each client\n"
    "  --curve            also give LRU's misses at every capacity, and fit a Zipf "
    "law\n" WARMUP_HELP TRACE_OPTIONS_HELP
    "  --sample SHARE     replay only this part of the keys, as in 0.05 or 5%, for an estimate\n"
    "  --threads N        one for each processor unless given; the results are the same\n"
    "  --json             print one JSON object in place of the table\n"
    "  -h, --help         print this and exit\n";

static bool parse_capacities(const char *text, struct trace_run_options *options,
                             struct error *error)
{
    struct words words;
    if (!words_split(text, ",", TRACE_RUN_CAPACITIES_MAX, &words, error))
        return false;
    options->capacity_count = words.count;
    for (size_t i = 0; i < words.count; i++) {
        const char *word = words.word[i] + strspn(words.word[i], " ");
        if (!trace_flags_amount(word, options->charge, &options->capacities[i], error))
            return false;
    }
    return true;
}

static bool parse_policies(const char *text, struct trace_run_options *options, struct error *error)
{
    struct words words;
    if (!words_split(text, ", ", POLICY_COUNT, &words, error))
        return false;
    options->policy_count = words.count;
    for (size_t i = 0; i < words.count; i++) {
        unsigned policy = 0;
        if (!name_choose(words.word[i], policy_names, &policy, error))
            return false;
        options->policies[i] = policy;
    }
    return true;
}

static bool parse_grace(const char *text, struct trace_run_options *options, struct error *error)
{
    for (size_t i = 0; i < options->policy_count; i++)
        if (options->policies[i] == POLICY_ADAPTIVE)
            return policy_parse_grace(text, &options->grace_percent, error);
    return error_set(error, "only adaptive has one; add that to --policy, or leave --grace out");
}

static bool parse_sample(const char *text, double *sample, struct error *error)
{
    const bool is_percent = strchr(text, '%');
    const bool is_number = is_percent ? units_parse_percent(text, sample, error)
                                      : units_parse_real(text, sample, error);
    *sample /= is_percent ? 100 : 1;
    return (is_number && *sample >= 1e-6 && *sample <= 1) ||
           error_set(error,
                     "--sample: \"%s\" is not a share from 0.000001 to 1, such as 0.05 or 5%%",
                     excerpt(text).text);
}

/* `text` is NULL for the default. */
static bool parse_threads(const char *text, size_t *threads, struct error *error)
{
    cpu_set_t allowed;
    uint64_t count =
        sched_getaffinity(0, sizeof allowed, &allowed) == 0 ? (uint64_t)CPU_COUNT(&allowed) : 1;
    if (text &&
        (!units_parse_number(text, &count, error) || count < 1 || count > TRACE_RUN_THREADS_MAX))
        return error_set(error, "--threads: \"%s\" is not a number from 1 to %d",
                         excerpt(text).text, TRACE_RUN_THREADS_MAX);
    *threads = count < TRACE_RUN_THREADS_MAX ? count : TRACE_RUN_THREADS_MAX;
    return true;
}

static bool parse(const struct trace_flags *flags, struct trace_run_options *options,
                  struct error *error)
{
    *options = (struct trace_run_options){
        .path = flags->path,
        .grace_percent = GRACE_DEFAULT_PERCENT,
        .config = flags->config,
        .wants_curve = flags->curve || (!flags->capacity && !flags->config),
    };
    if (flags->config &&
        (flags->capacity || flags->policy || flags->grace || flags->charge || flags->mode))
        return error_set(error, "--config takes the place of --capacity, --policy, --grace, "
                                "--charge and --mode; leave those out");
    if (!trace_flags_options(flags, &options->reader, &options->charge, error) ||
        !trace_flags_warmup(flags, &options->warmup, error) ||
        !parse_threads(flags->threads, &options->threads, error) ||
        (flags->sample && !parse_sample(flags->sample, &options->reader.sample, error)))
        return false;
    if (flags->capacity && !parse_capacities(flags->capacity, options, error))
        return error_prefix(error, "--capacity");
    if (!parse_policies(flags->policy ? flags->policy : "lru", options, error))
        return error_prefix(error, "--policy");
    if (flags->grace && !parse_grace(flags->grace, options, error))
        return error_prefix(error, "--grace");
    unsigned mode = MODE_POOLED;
    if (flags->mode && !name_choose(flags->mode, config_mode_names, &mode, error))
        return error_prefix(error, "--mode");
    options->mode = mode;
    const bool is_curve_enough =
        mode == MODE_POOLED && options->policy_count == 1 && options->policies[0] == POLICY_LRU;
    return flags->capacity || is_curve_enough ||
           error_set(error, "the curve is for one lru list; this needs a --capacity");
}

static bool print(const struct trace_run *run, bool as_json, struct error *error)
{
    if (!as_json) {
        trace_report_print(run, stdout);
        return true;
    }
    json_t *root = trace_report_json(run);
    const bool is_printed = json_print(root, stdout, error);
    json_decref(root);
    return is_printed;
}

enum exit_status trace_command(int argc, char **argv, struct error *error)
{
    struct trace_flags flags;
    const enum flags_status parsed = trace_flags_read(&flags, trace_flag_table, argc, argv, error);
    if (parsed == FLAGS_ERROR)
        return EXIT_BAD_INPUT;
    if (parsed == FLAGS_HELP) {
        fputs(HELP, stdout);
        return EXIT_DONE;
    }
    struct trace_run_options options;
    if (!parse(&flags, &options, error))
        return EXIT_BAD_INPUT;
    struct trace_run *run = calloc(1, sizeof *run);
    if (!run) {
        error_set(error, "out of memory");
        return EXIT_FAILED;
    }
    enum exit_status status = trace_run_execute(run, &options, error);
    if (status == EXIT_DONE && !print(run, flags.json, error))
        status = EXIT_FAILED;
    trace_run_free(run);
    free(run);
    return status;
}
