#include <stdlib.h>

#include "bench/allocate.h"
#include "bench/commands.h"
#include "bench/output.h"
#include "bench/progress.h"
#include "bench/run/comparison.h"
#include "bench/run/config.h"
#include "bench/run/launch.h"
#include "bench/run/options.h"
#include "bench/run/recording.h"
#include "proxy-sim/workload/user_file.h"

static const char usage[] =
    "Usage: mcdos-bench run FILE [FLAG...]\n\n"
    "Starts mcdos on the file, or its router and replicas, replays its\n"
    "flows or a trace (a get, and a set on a miss), and prints the measured\n"
    "miss ratios beside the model's.\n\n";

struct trial {
    const struct run_options *options;
    struct ini file;
    struct scenario scenario;
    struct recording recording; /* without a reader, the flows are played */
    struct measurement *measured;
};

static enum exit_status status_of(bool is_whole)
{
    return is_whole ? EXIT_DONE : EXIT_FAILED;
}

static bool play_flows(const struct scenario *scenario, struct replay *replay, struct error *error)
{
    const struct run *run = &scenario->run;
    struct generator *generator = allocated(generator_create(scenario, run->seed));
    struct progress progress = {0};
    bool is_whole = true;
    for (uint64_t request = 0; is_whole && request < run->warmup + run->requests; request++) {
        is_whole = (request != run->warmup || replay_begin_measuring(replay, error)) &&
                   replay_draw(replay, generator_next(generator), error);
        progress_show(&progress, request < run->warmup ? "warming up" : "measuring",
                      (double)request / (double)(run->warmup + run->requests));
    }
    progress_erase(&progress);
    generator_destroy(generator);
    return is_whole && replay_end_measuring(replay, error);
}

static enum exit_status measure_at(struct trial *trial, const struct address *addresses,
                                   struct error *error)
{
    const struct scenario *scenario = &trial->scenario;
    struct replay *replay =
        replay_open(scenario, addresses, trial->options->timeout_ns, trial->measured, error);
    if (!replay)
        return EXIT_FAILED;
    enum exit_status status = trial->recording.reader
                                  ? recording_play(&trial->recording, scenario, replay, error)
                                  : status_of(play_flows(scenario, replay, error));
    replay_close(replay);
    return status;
}

static struct address attached_address(const struct trial *trial, const struct tenant *tenant)
{
    const struct replication *replication = trial->scenario.replication;
    if (replication && replication->listen)
        return replication->listen[0];
    return tenant->listens_by_default && trial->options->server ? trial->options->address
                                                                : tenant->listen[0];
}

static enum exit_status measure_attached(struct trial *trial, struct error *error)
{
    const struct config *config = &trial->scenario.config;
    if (config_is_guarded(config)) {
        error_set(error,
                  "%s asks clients for TLS, a login or a prefix, which a replay lacks; leave "
                  "out --attach, and it starts a server that does not",
                  config->path);
        return EXIT_BAD_INPUT;
    }
    struct address *addresses = allocate(config->tenant_count, sizeof *addresses);
    for (size_t i = 0; i < config->tenant_count; i++)
        addresses[i] = attached_address(trial, &config->tenants[i]);
    enum exit_status status = measure_at(trial, addresses, error);
    free(addresses);
    return status;
}

static enum exit_status measure_own_servers(struct trial *trial, struct error *error)
{
    struct launch launch;
    if (!launch_check(&trial->scenario, error))
        return EXIT_BAD_INPUT;
    if (!launch_start(&launch, &trial->scenario, &trial->file, trial->options->timeout_ns, error))
        return EXIT_FAILED;
    enum exit_status status = measure_at(trial, launch.addresses, error);
    bool is_whole = launch_stop(&launch, status == EXIT_DONE, error);
    return status == EXIT_DONE ? status_of(is_whole) : status;
}

static bool show(const struct trial *trial, const struct prediction *predicted, struct error *error)
{
    const struct comparison comparison = {&trial->scenario, trial->measured, predicted,
                                          trial->options->trace};
    comparison_warn(&comparison);
    if (trial->options->json)
        return output_json(comparison_json(&comparison), stdout, "standard output", error);
    comparison_print(&comparison, stdout);
    return output_flush(stdout, "standard output", error);
}

static enum exit_status compare(struct trial *trial, struct error *error)
{
    static const struct prediction_options live = {.server_lfu = true};
    struct prediction predicted;
    if (trial->recording.reader)
        comparison_predict_nothing(&predicted, trial->scenario.flow_count);
    else if (!prediction_make(&predicted, &trial->scenario, &live, error))
        return EXIT_FAILED;
    trial->measured = measurement_create(trial->scenario.flow_count);
    enum exit_status status =
        trial->options->attach ? measure_attached(trial, error) : measure_own_servers(trial, error);
    if (status == EXIT_DONE)
        status = status_of(show(trial, &predicted, error));
    free(trial->measured);
    prediction_free(&predicted);
    return status;
}

static bool read_traffic(struct trial *trial, struct error *error)
{
    const struct run_options *options = trial->options;
    if (!options->trace)
        return scenario_read(&trial->scenario, &trial->file, error);
    const struct trace_options reading = {options->format, options->columns,
                                          (uint32_t)options->size, options->all_reads};
    trial->recording = (struct recording){
        options->trace, trace_open(options->trace, &reading, error), options->warmup};
    return trial->recording.reader &&
           recording_read_scenario(&trial->scenario, &trial->file, error);
}

static enum exit_status run_file(const struct run_options *options, struct error *error)
{
    struct trial trial = {.options = options};
    if (!user_file_read(&trial.file, options->path, error))
        return EXIT_BAD_INPUT;
    enum exit_status status = EXIT_BAD_INPUT;
    if (read_traffic(&trial, error)) {
        status = compare(&trial, error);
        scenario_free(&trial.scenario);
    }
    trace_close(trial.recording.reader);
    ini_free(&trial.file);
    return status;
}

enum exit_status run_command(int argc, char **argv, struct error *error)
{
    struct run_options options = {0};
    enum exit_status status = EXIT_BAD_INPUT;
    enum flags_outcome outcome = flags_read(run_flags, argc, argv, &options, &options.path, error);
    if (outcome == FLAGS_HELP) {
        fputs(usage, stdout);
        flags_print_help(run_flags, stdout);
        status = EXIT_DONE;
    } else if (outcome == FLAGS_READ && run_options_finish(&options, error)) {
        status = run_file(&options, error);
    }
    flags_free(run_flags, &options);
    return status;
}
