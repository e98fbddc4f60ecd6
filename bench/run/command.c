/* `mcdos-bench run`: replays a scenario or a trace on live servers, and reports miss ratios. */
#include <stdlib.h>

#include "base/log.h"
#include "bench/allocate.h"
#include "bench/commands.h"
#include "bench/output.h"
#include "bench/progress.h"
#include "bench/run/comparison.h"
#include "bench/run/launch.h"
#include "bench/run/options.h"
#include "bench/run/server_config.h"
#include "bench/run/trace_replay.h"
#include "patches/config/user_file.h"

static const char usage[] =
    "Usage: mcdos-bench run FILE [FLAG...]\n\n"
    "Starts mcdos on the file, or its router and replicas, replays its\n"
    "flows or a trace (a get, and a set on a miss), and prints the measured\n"
    "miss ratios beside the model's.\n\n";

struct run_ctx {
    const struct run_options *options;
    struct ini file;
    struct scenario scenario;
    struct trace_replay trace; /* with no reader, the scenario's flows are replayed */
    struct measurement *measured;
};

static enum exit_status status_of(bool ok)
{
    return ok ? EXIT_DONE : EXIT_FAILED;
}

static bool replay_flows(const struct scenario *scenario, struct replay *replay,
                         struct error *error)
{
    const struct run *run = &scenario->run;
    struct generator *generator = allocated(generator_create(scenario, run->seed));
    struct progress progress = {0};
    bool ok = true;
    for (uint64_t request = 0; ok && request < run->warmup + run->requests; request++) {
        ok = replay_note_budgets(replay, request, error) &&
             (request != run->warmup || replay_begin_measuring(replay, error)) &&
             replay_fetch(replay, generator_next(generator), error);
        progress_show(&progress, request < run->warmup ? "warming up" : "measuring",
                      (double)request / (double)(run->warmup + run->requests));
    }
    progress_erase(&progress);
    generator_destroy(generator);
    return ok && replay_note_budgets(replay, run->warmup + run->requests, error) &&
           replay_end_measuring(replay, error);
}

static enum exit_status measure_at(struct run_ctx *ctx, const struct address *addresses,
                                   struct error *error)
{
    const struct scenario *scenario = &ctx->scenario;
    struct replay *replay =
        replay_open(scenario, addresses, ctx->options->timeout_ns, ctx->measured, error);
    if (!replay)
        return EXIT_FAILED;
    enum exit_status status =
        ctx->trace.reader ? trace_replay_run(&ctx->trace, scenario, replay, ctx->measured, error)
                          : status_of(replay_flows(scenario, replay, error));
    replay_close(replay);
    return status;
}

static struct address attached_address(const struct run_ctx *ctx, const struct tenant *tenant)
{
    const struct replication *replication = ctx->scenario.replication;
    if (replication && replication->listen && tenant->listens_by_default)
        return replication->listen[0];
    return tenant->listens_by_default && ctx->options->server ? ctx->options->address
                                                              : tenant->listen[0];
}

static enum exit_status measure_attached(struct run_ctx *ctx, struct error *error)
{
    const struct config *config = &ctx->scenario.config;
    if (server_config_requires_auth(config)) {
        error_set(error,
                  "%s asks clients for TLS, a login or a prefix, which a replay lacks; leave "
                  "out --attach, and it starts a server that does not",
                  config->path);
        return EXIT_BAD_INPUT;
    }
    struct address *addresses = allocate(config->tenant_count, sizeof *addresses);
    for (size_t i = 0; i < config->tenant_count; i++)
        addresses[i] = attached_address(ctx, &config->tenants[i]);
    enum exit_status status = measure_at(ctx, addresses, error);
    free(addresses);
    return status;
}

static enum exit_status measure_own_servers(struct run_ctx *ctx, struct error *error)
{
    struct launch launch;
    if (!launch_check(&ctx->scenario, error))
        return EXIT_BAD_INPUT;
    if (!launch_start(&launch, &ctx->scenario, &ctx->file, ctx->options->timeout_ns, error))
        return EXIT_FAILED;
    enum exit_status status = measure_at(ctx, launch.addresses, error);
    bool ok = launch_stop(&launch, status == EXIT_DONE, error);
    return status == EXIT_DONE ? status_of(ok) : status;
}

static bool show(const struct run_ctx *ctx, const struct prediction *predicted, struct error *error)
{
    const struct comparison comparison = {&ctx->scenario, ctx->measured, predicted,
                                          ctx->options->trace};
    comparison_warn(&comparison);
    if (ctx->options->json)
        return output_json(comparison_json(&comparison), stdout, "standard output", error);
    comparison_print(&comparison, stdout);
    return output_flush(stdout, "standard output", error);
}

static enum exit_status compare(struct run_ctx *ctx, struct error *error)
{
    static const struct prediction_options live = {.server_lfu = true};
    struct prediction predicted;
    if (ctx->trace.reader)
        comparison_predict_nothing(&predicted, ctx->scenario.flow_count);
    else if (!prediction_make(&predicted, &ctx->scenario, &live, error))
        return EXIT_FAILED;
    ctx->measured = measurement_create(ctx->scenario.flow_count);
    if (!budget_history_open(&ctx->measured->budget_history, &ctx->scenario))
        allocated(NULL);
    enum exit_status status =
        ctx->options->attach ? measure_attached(ctx, error) : measure_own_servers(ctx, error);
    if (status == EXIT_DONE)
        status = status_of(show(ctx, &predicted, error));
    free(ctx->measured->budget_history.budgets);
    free(ctx->measured);
    prediction_free(&predicted);
    return status;
}

static bool read_workload(struct run_ctx *ctx, struct error *error)
{
    const struct run_options *options = ctx->options;
    if (!options->trace)
        return scenario_read(&ctx->scenario, &ctx->file, error);
    const struct trace_options reading = {options->format, options->columns,
                                          (uint32_t)options->size, options->all_reads, 1};
    ctx->trace = (struct trace_replay){options->trace, trace_open(options->trace, &reading, error),
                                       options->warmup};
    if (!ctx->trace.reader || !trace_replay_read_scenario(&ctx->scenario, &ctx->file, error))
        return false;
    const double sample = trace_shape(ctx->trace.reader).sample;
    if (sample == 1)
        return true;
    log_line(LOG_ALWAYS, "the trace has %g%% of the keys, so the server %s that part of the memory",
             100 * sample, options->attach ? "must have been given" : "gets");
    if (options->attach)
        return true;
    const bool is_scaled =
        trace_replay_scale_file(&ctx->file, &ctx->scenario.config, sample, error);
    scenario_free(&ctx->scenario);
    return is_scaled && trace_replay_read_scenario(&ctx->scenario, &ctx->file, error);
}

static enum exit_status run_file(const struct run_options *options, struct error *error)
{
    struct run_ctx ctx = {.options = options};
    if (!user_file_read(&ctx.file, options->path, error))
        return EXIT_BAD_INPUT;
    enum exit_status status = EXIT_BAD_INPUT;
    if (read_workload(&ctx, error)) {
        status = compare(&ctx, error);
        scenario_free(&ctx.scenario);
    }
    trace_close(ctx.trace.reader);
    ini_free(&ctx.file);
    return status;
}

enum exit_status run_command(int argc, char **argv, struct error *error)
{
    struct run_options options = {0};
    enum exit_status status = EXIT_BAD_INPUT;
    enum flags_status outcome = flags_read(run_flags, argc, argv, &options, &options.path, error);
    if (outcome == FLAGS_HELP) {
        fputs(usage, stdout);
        flags_print_help(run_flags, stdout);
        status = EXIT_DONE;
    } else if (outcome == FLAGS_OK && run_options_finish(&options, error)) {
        status = run_file(&options, error);
    }
    flags_free(run_flags, &options);
    return status;
}
