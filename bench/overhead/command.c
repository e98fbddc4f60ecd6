/* `mcdos-bench overhead`: compares the cost of a set in mcdos, with sharing, and in memcached. */
#include <stdlib.h>
#include <unistd.h>

#include "base/parse/flags.h"
#include "base/units.h"
#include "bench/commands.h"
#include "bench/output.h"
#include "bench/overhead/summary.h"
#include "bench/overhead/workload.h"

#define DEFAULT_SCALE 0.05

static const char usage[] =
    "Usage: mcdos-bench overhead [FLAG...]\n\n"
    "Starts mcdos, with nine tenants that share 100 kB objects, and the real\n"
    "memcached with as much memory, and compares what a set costs in each.\n\n";

struct overhead_options {
    char *memcached;
    double scale; /* 0: not given */
    bool is_full, json;
    uint64_t seed, timeout_ns;
};

#define AT(member) offsetof(struct overhead_options, member)

/* clang-format off */
static const struct flag overhead_flags[] = {
    {0, "PROGRAM", {"memcached", FIELD_TEXT, AT(memcached), .preset = "memcached",
        .help = "the memcached to start"}},
    {0, NULL, {"full", FIELD_SWITCH, AT(is_full),
        .help = "the sharing paper's size: 3 GB for each server"}},
    {0, "X", {"scale", FIELD_REAL, AT(scale), .min = 0.002, .max = 1,
        .help = "or this part of it (default 0.05)"}},
    {0, "N", {"seed", FIELD_NUMBER, AT(seed), .preset = "1",
        .help = "the same seed gives the same requests"}},
    {0, "DURATION", {"timeout", FIELD_DURATION, AT(timeout_ns), .preset = "30s", .min = 1e6,
        .max = 1e15, .help = "give up on a silent server"}},
    {0, NULL, {"json", FIELD_SWITCH, AT(json),
        .help = "print JSON in place of the tables"}},
    {0},
};
/* clang-format on */

static bool resolve_scale(struct overhead_options *options, struct error *error)
{
    if (options->is_full && options->scale > 0)
        return error_set(error, "give either --full or --scale, not both");
    if (options->scale == 0)
        options->scale = options->is_full ? 1 : DEFAULT_SCALE;
    return true;
}

static bool fits_machine(const struct scenario *scenario, struct error *error)
{
    uint64_t needed = AB_SIDES * scenario->config.settings.memory;
    uint64_t present = (uint64_t)sysconf(_SC_PHYS_PAGES) * (uint64_t)sysconf(_SC_PAGESIZE);
    return needed < present ||
           error_set(error,
                     "the two servers need %s, and this machine has %s; give a lower --scale",
                     units_size(needed).text, units_size(present).text);
}

static bool show(const struct overhead_options *options, const struct ab_run *ab,
                 struct error *error)
{
    overhead_warn(ab);
    if (options->json)
        return output_json(overhead_json(ab), stdout, "standard output", error);
    overhead_print(ab, stdout);
    return output_flush(stdout, "standard output", error);
}

static bool compare(const struct overhead_options *options, const struct ini *file,
                    struct error *error)
{
    struct scenario scenario;
    if (!scenario_read(&scenario, file, error))
        return false;
    struct ab_run ab = {&scenario, file, options->memcached, .timeout_ns = options->timeout_ns};
    bool ok =
        fits_machine(&scenario, error) && ab_run_execute(&ab, error) && show(options, &ab, error);
    ab_run_free(&ab);
    scenario_free(&scenario);
    return ok;
}

static bool measure(const struct overhead_options *options, struct error *error)
{
    char *text = workload_scenario_text(options->scale, options->seed);
    struct ini file;
    bool ok = ini_parse(&file, "the paper's setting", text, error);
    free(text);
    if (!ok)
        return false;
    ok = compare(options, &file, error);
    ini_free(&file);
    return ok;
}

enum exit_status overhead_command(int argc, char **argv, struct error *error)
{
    struct overhead_options options = {0};
    enum exit_status status = EXIT_BAD_INPUT;
    enum flags_status outcome = flags_read(overhead_flags, argc, argv, &options, NULL, error);
    if (outcome == FLAGS_HELP) {
        fputs(usage, stdout);
        flags_print_help(overhead_flags, stdout);
        status = EXIT_DONE;
    } else if (outcome == FLAGS_OK && resolve_scale(&options, error)) {
        status = measure(&options, error) ? EXIT_DONE : EXIT_FAILED;
    }
    flags_free(overhead_flags, &options);
    return status;
}
