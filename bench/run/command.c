#include <stdlib.h>

#include "base/log.h"
#include "bench/allocate.h"
#include "bench/commands.h"
#include "bench/flags.h"
#include "bench/output.h"
#include "bench/run/comparison.h"
#include "bench/run/launch.h"
#include "bench/run/replay.h"

static const char usage[] = "Usage: mcdos-bench run FILE [FLAG...]\n\n"
                            "Starts mcdos on the file, replays its flows (a get, and a set on a\n"
                            "miss), and prints the measured miss ratios beside the model's.\n\n";

struct run_options {
    bool attach, json;
    char *server;
    uint64_t timeout_ns;
    struct address address; /* `server`, parsed */
};

#define AT(member) offsetof(struct run_options, member)

/* clang-format off */
static const struct flag run_flags[] = {
    {0, NULL, {"attach", FIELD_SWITCH, AT(attach),
        .help = "use a running server, at the file's addresses"}},
    {'s', "HOST:PORT", {"server", FIELD_TEXT, AT(server),
        .help = "with --attach: for tenants that have no listen"}},
    {0, "DURATION", {"timeout", FIELD_DURATION, AT(timeout_ns), .preset = "30s", .min = 1e6,
        .max = 1e15, .help = "give up on a silent server"}},
    {0, NULL, {"json", FIELD_SWITCH, AT(json),
        .help = "print JSON in place of the table"}},
    {0},
};
/* clang-format on */

static bool check_options(struct run_options *options, const char *path, struct error *error)
{
    if (!path)
        return error_set(error, "name a scenario, as in: mcdos-bench run FILE");
    if (!options->server)
        return true;
    if (!options->attach)
        return error_set(error, "--server needs --attach; without it this starts its own server");
    return address_parse(options->server, ADDRESS_NEEDS_PORT, &options->address, error) ||
           error_prefix(error, "--server");
}

static bool measure_attached(const struct run_options *options, const struct scenario *scenario,
                             struct address *addresses, struct measurement *measured,
                             struct error *error)
{
    for (size_t i = 0; i < scenario->deployment.tenant_count; i++) {
        const struct tenant *tenant = &scenario->deployment.tenants[i];
        addresses[i] =
            tenant->listens_by_default && options->server ? options->address : tenant->listen[0];
    }
    return replay_run(scenario, addresses, options->timeout_ns, measured, error);
}

static bool measure_own_server(const struct run_options *options, const struct scenario *scenario,
                               struct address *addresses, struct measurement *measured,
                               struct error *error)
{
    struct child server;
    if (!launch_server(&server, &scenario->deployment, options->timeout_ns, addresses, error))
        return false;
    if (replay_run(scenario, addresses, options->timeout_ns, measured, error))
        return child_stop(&server, options->timeout_ns, error);
    struct error end;
    if (!child_stop(&server, options->timeout_ns, &end))
        log_line(LOG_ALWAYS, "%s", end.message);
    return false;
}

static bool show(const struct run_options *options, const struct comparison *comparison,
                 struct error *error)
{
    comparison_warn(comparison);
    if (options->json)
        return output_json(comparison_json(comparison), stdout, "standard output", error);
    comparison_print(comparison, stdout);
    return output_flush(stdout, "standard output", error);
}

static bool compare(const struct run_options *options, const struct scenario *scenario,
                    struct error *error)
{
    struct prediction predicted;
    if (!prediction_make(&predicted, scenario, NULL, error))
        return false;
    struct address *addresses = allocate(scenario->deployment.tenant_count, sizeof *addresses);
    struct measurement *measured = allocate(1, sizeof *measured);
    measured->flows = allocate(scenario->flow_count, sizeof *measured->flows);

    bool is_whole = options->attach
                        ? measure_attached(options, scenario, addresses, measured, error)
                        : measure_own_server(options, scenario, addresses, measured, error);
    is_whole =
        is_whole && show(options, &(struct comparison){scenario, measured, &predicted}, error);
    free(measured->flows);
    free(measured);
    free(addresses);
    prediction_free(&predicted);
    return is_whole;
}

enum exit_status run_command(int argc, char **argv, struct error *error)
{
    struct run_options options = {0};
    struct scenario scenario;
    const char *path = NULL;
    enum exit_status status = EXIT_BAD_INPUT;
    enum flags_outcome outcome = flags_read(run_flags, argc, argv, &options, &path, error);
    if (outcome == FLAGS_HELP) {
        fputs(usage, stdout);
        flags_print_help(run_flags, stdout);
        status = EXIT_DONE;
    } else if (outcome == FLAGS_READ && check_options(&options, path, error) &&
               scenario_load(&scenario, path, error)) {
        status = compare(&options, &scenario, error) ? EXIT_DONE : EXIT_FAILED;
        scenario_free(&scenario);
    }
    flags_free(run_flags, &options);
    return status;
}
