#include "proxy-sim/commands/plan.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "base/name.h"
#include "base/units.h"
#include "proxy-sim/commands/plan_report.h"
#include "proxy-sim/commands/trace_flags.h"

static const char HELP[] =
    "Usage: mcdos-sim plan SCENARIO [FLAG...]\n"
    "       mcdos-sim plan TRACE --config FILE [FLAG...]\n"
    "       mcdos-sim plan TRACE --capacity SIZE [FLAG...]\n"
    "\n"
    "Simulates ways to divide a cache, and prints the best, the reasons and its config.\n"
    "\n"
    "  --rate N           requests a second, of all tenants; puts token buckets in the config\n"
    "  --cost N           what the cache costs, to be split into prices; 100 unless given\n"
    "  --newcomer SIZE    the budget that one more tenant asks for; else the others' mean\n"
    "  --output FILE      also write the config there\n"
    "  --json             print one JSON object in place of the tables\n"
    "  -h, --help         print this and exit\n"
    "\n"
    "For a trace:\n"
    "  --config FILE      a server's file, to get back with nothing changed but the budgets\n"
    "  --memory SIZE      with --config: what that server's -m gives\n"
    "  --capacity SIZE    what there is to divide; for a recording, else its server's memory\n"
    "  --charge UNIT      what that counts: value bytes (the default), footprint or count\n"
    "  --policy NAME      every list's policy; the server's choice unless given\n"
    "  --loss CHANCE      plan replicas, behind links that are down so often, as in "
    "0.1\n" WARMUP_HELP TRACE_OPTIONS_HELP;

static const double COST_ASSUMED = 100;
static const double RATE_MAX = 1e9;

static bool parse_cache(const struct trace_flags *flags, struct trace_cache *cache,
                        struct error *error)
{
    unsigned policy = 0;
    if (flags->config && (flags->capacity || flags->charge || flags->policy || flags->loss))
        return error_set(error, "--config takes the place of --capacity, --charge, --policy and "
                                "--loss; leave those out");
    if (flags->memory && !flags->config)
        return error_set(error, "--memory needs --config; without that, give a --capacity");
    if (flags->memory && !units_parse_size(flags->memory, &cache->memory, error))
        return error_prefix(error, "--memory");
    if (flags->memory &&
        (cache->memory < SETTINGS_MEMORY_MIN || cache->memory > SETTINGS_MEMORY_MAX))
        return error_set(error, "--memory: it must be from 1M to 1T, with its unit");
    if (!flags->capacity && cache->charge == CHARGE_COUNT)
        return error_set(error, "--charge count needs a --capacity");
    if (!flags->capacity && !flags->charge)
        cache->charge = CHARGE_FOOTPRINT;
    if (flags->capacity &&
        !trace_flags_amount(flags->capacity, cache->charge, &cache->capacity, error))
        return error_prefix(error, "--capacity");
    if (flags->policy && !name_choose(flags->policy, policy_names, &policy, error))
        return error_prefix(error, "--policy");
    cache->policy = flags->policy ? policy_names[policy] : NULL;
    if (flags->loss && !units_parse_real(flags->loss, &cache->loss, error))
        return error_prefix(error, "--loss");
    return !flags->loss || cache->loss < 1 || error_set(error, "--loss: it must be below 1");
}

/* A pipe can be read only once, so it is never taken for one. */
static bool is_recording(const char *path)
{
    struct stat status;
    struct error ignored;
    if (stat(path, &status) != 0 || !S_ISREG(status.st_mode))
        return false;
    struct trace_reader *reader = trace_open(path, &(struct trace_options){0}, &ignored);
    const bool is_one = reader && trace_shape(reader).format == TRACE_RECORDING;
    trace_close(reader);
    return is_one;
}

static enum exit_status open_input(struct plan_input *input, const struct trace_flags *flags,
                                   struct error *error)
{
    const char *suffix = strrchr(flags->path, '.');
    const bool is_ini = suffix && strcmp(suffix, ".ini") == 0;
    const bool is_trace =
        !is_ini && (flags->capacity || flags->config || is_recording(flags->path));
    if (!is_trace) {
        if (!flags->capacity && !flags->config && !flags->memory && !flags->charge &&
            !flags->policy && !flags->loss && !flags->warmup && !flags->format && !flags->columns &&
            !flags->size && !flags->all_reads)
            return plan_input_from_scenario(input, flags->path, error);
        error_set(error, "these flags are for a trace, which needs a --capacity or a --config; a "
                         "scenario has its budgets, charge, policies and losses in its file");
        return EXIT_BAD_INPUT;
    }
    struct trace_options options;
    struct warmup warmup;
    struct trace_cache cache = {.config = flags->config, .loss = NAN};
    if (!trace_flags_options(flags, &options, &cache.charge, error) ||
        !trace_flags_warmup(flags, &warmup, error) || !parse_cache(flags, &cache, error))
        return EXIT_BAD_INPUT;
    return plan_input_from_trace(input, flags->path, &options, flags->warmup ? &warmup : NULL,
                                 &cache, error);
}

static bool parse_options(struct plan *plan, const struct trace_flags *flags, struct error *error)
{
    struct plan_options *options = &plan->options;
    options->cost = COST_ASSUMED;
    if (!plan_config(plan)->declares_tenants && (flags->rate || flags->cost || flags->newcomer))
        return error_set(error, "--rate, --cost and --newcomer are for a server with a [tenant]");
    if (flags->cost && !units_parse_real(flags->cost, &options->cost, error))
        return error_prefix(error, "--cost");
    if (flags->rate && !units_parse_real(flags->rate, &options->rate, error))
        return error_prefix(error, "--rate");
    if (flags->rate && (options->rate == 0 || options->rate > RATE_MAX))
        return error_set(error, "--rate: it must be above 0 and at most %.0f", RATE_MAX);
    return !flags->newcomer ||
           trace_flags_amount(flags->newcomer, plan_config(plan)->charge, &options->newcomer,
                              error) ||
           error_prefix(error, "--newcomer");
}

/* Either path may be NULL. */
static bool refuse_overwriting(const char *input_path, const char *output_path, struct error *error)
{
    struct stat input, output;
    return !input_path || !output_path || stat(input_path, &input) != 0 ||
           stat(output_path, &output) != 0 || input.st_dev != output.st_dev ||
           input.st_ino != output.st_ino ||
           error_set(error, "--output: %s is the input; name another file", output_path);
}

static bool save(const struct candidate *result, const struct plan_input *input, const char *path,
                 struct error *error)
{
    FILE *file = fopen(path, "we");
    if (file)
        candidate_write(result, input, file);
    const bool is_written = file && !ferror(file);
    return (file && fclose(file) == 0 && is_written) ||
           error_set(error, "%s: cannot write: %s", path, strerror(errno));
}

static bool report(const struct plan *plan, const struct trace_flags *flags, struct error *error)
{
    const struct candidate result = plan_result(plan);
    char *config = candidate_config(&result, &plan->input);
    if (!config)
        return error_set(error, "out of memory");
    bool is_done = !flags->output || save(&result, &plan->input, flags->output, error);
    if (is_done && flags->json) {
        json_t *root = plan_report_json(plan, config);
        is_done = json_print(root, stdout, error);
        json_decref(root);
    } else if (is_done) {
        plan_report_print(plan, config, stdout);
    }
    free(config);
    return is_done;
}

static enum exit_status plan_and_report(struct plan *plan, const struct trace_flags *flags,
                                        struct error *error)
{
    const enum exit_status status = open_input(&plan->input, flags, error);
    if (status != EXIT_DONE)
        return status;
    if (!parse_options(plan, flags, error) || !plan_check(plan, error))
        return EXIT_BAD_INPUT;
    return plan_make(plan, error) && report(plan, flags, error) ? EXIT_DONE : EXIT_FAILED;
}

enum exit_status plan_command(int argc, char **argv, struct error *error)
{
    struct trace_flags flags;
    const enum flags_status parsed = trace_flags_read(&flags, plan_flag_table, argc, argv, error);
    if (parsed == FLAGS_ERROR)
        return EXIT_BAD_INPUT;
    if (parsed == FLAGS_HELP) {
        fputs(HELP, stdout);
        return EXIT_DONE;
    }
    if (!refuse_overwriting(flags.path, flags.output, error) ||
        !refuse_overwriting(flags.config, flags.output, error))
        return EXIT_BAD_INPUT;
    struct plan *plan = calloc(1, sizeof *plan);
    if (!plan) {
        error_set(error, "out of memory");
        return EXIT_FAILED;
    }
    const enum exit_status status = plan_and_report(plan, &flags, error);
    plan_free(plan);
    free(plan);
    return status;
}
