#include "proxy-sim/plan/input.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <unistd.h>

#include "patches/config/user_file.h"
#include "proxy-sim/simulator/simulation.h"
#include "proxy-sim/trace/replayer.h"
#include "proxy-sim/workload/generator.h"

enum exit_status plan_input_from_scenario(struct plan_input *input, const char *path,
                                          struct error *error)
{
    if (!user_file_read(&input->file, path, error)) {
        const struct error cause = *error;
        if (access(path, R_OK) == 0)
            error_set(error, "%s (if this is a trace, give it a --capacity or a --config)",
                      cause.message);
        return EXIT_BAD_INPUT;
    }
    return scenario_read(&input->scenario, &input->file, error) &&
                   simulation_check(&input->scenario, error)
               ? EXIT_DONE
               : EXIT_BAD_INPUT;
}

void plan_input_close(struct plan_input *input)
{
    ttl_stream_close(&input->stream);
    scenario_free(&input->scenario);
    ini_free(&input->file);
    free(input->own.bytes);
}

/* Called when a candidate's config fails to load. If the server refuses it, that is a result, and
 * this returns true. Running out of memory is an error. */
static bool is_refused(const struct candidate_result *result, struct error *error)
{
    return errno != ENOMEM || error_set(error, "%s", result->objection.message);
}

static bool simulate_scenario(const struct ini *file, struct candidate_result *result,
                              struct error *error)
{
    struct scenario scenario;
    if (!scenario_read(&scenario, file, &result->objection))
        return is_refused(result, error);
    struct simulation simulation;
    const bool is_done = simulation_run(&simulation, &scenario, NULL, error);
    for (size_t i = 0; is_done && i < scenario.flow_count; i++) {
        const struct flow_simulation *flow = &simulation.flows[i];
        result->reads[scenario.flows[i].tenant] += flow->requests;
        result->misses[scenario.flows[i].tenant] += flow->requests - flow->hits;
    }
    if (is_done) {
        result->miss_ratio = simulation.all.miss_ratio.value;
        result->is_still_warming = simulation.is_still_warming;
        simulation_free(&simulation);
    }
    scenario_free(&scenario);
    return is_done;
}

static bool replay_all(struct ttl_stream *stream, struct replayer *replayer, struct error *error)
{
    struct trace_request requests[TTL_STREAM_BATCH];
    ttl_stream_rewind(stream);
    for (size_t count = 1; count > 0;)
        if (!ttl_stream_read(stream, requests, &count, error) ||
            !replayer_run(replayer, requests, count, error))
            return false;
    replayer_finish(replayer);
    return true;
}

/* Gives the budgets as the file has them, after its rounding. */
static bool load_own(const struct plan_input *input, const struct ini *file, struct config *config,
                     uint64_t *budgets, struct error *error)
{
    if (!own_file_load(&input->own, config, file, error))
        return false;
    for (size_t i = 0; i < config->tenant_count; i++)
        budgets[i] = config->tenants[i].budget;
    if (config->settings.memory == input->scenario.config.settings.memory)
        return true;
    config_free(config);
    return error_set(error, "the memory would change with the budgets; set it in [server]");
}

static bool simulate_trace(struct plan_input *input, const struct ini *file, uint64_t *budgets,
                           struct candidate_result *result, struct error *error)
{
    struct config config;
    if (budgets ? !load_own(input, file, &config, budgets, &result->objection)
                : !config_load(&config, NULL, file, &result->objection))
        return is_refused(result, error);
    struct replayer replayer;
    const bool is_done =
        replayer_open(&replayer, &config, input->stream.reader, input->tenant_of, error) &&
        replay_all(&input->stream, &replayer, error);
    for (size_t i = 0; is_done && i < trace_client_count(input->stream.reader); i++) {
        result->reads[input->tenant_of[i]] += replayer.counts[i].reads;
        result->misses[input->tenant_of[i]] += replayer.counts[i].misses;
    }
    if (is_done) {
        const struct read_counts total = replayer_total(&replayer);
        result->miss_ratio = (double)total.misses / (double)total.reads;
    }
    replayer_close(&replayer);
    config_free(&config);
    return is_done;
}

static double cost_of(const struct config *config, const struct candidate_result *result)
{
    double misses = 0;
    double weighted = 0;
    for (size_t i = 0; i < config->tenant_count; i++) {
        misses += (double)result->misses[i];
        weighted += (double)result->misses[i] * config->tenants[i].rule.miss_cost;
    }
    return misses > 0 ? result->miss_ratio * (weighted / misses) : result->miss_ratio;
}

bool plan_input_simulate(struct plan_input *input, const char *config, uint64_t *budgets,
                         struct candidate_result *result, struct error *error)
{
    *result = (struct candidate_result){.miss_ratio = NAN};
    struct ini file;
    if (!ini_parse(&file, "its config", config, error))
        return false;
    errno = 0;
    const bool is_done = input->is_trace ? simulate_trace(input, &file, budgets, result, error)
                                         : simulate_scenario(&file, result, error);
    result->cost = cost_of(&input->scenario.config, result);
    ini_free(&file);
    return is_done;
}

static struct trace_request request_of(const struct scenario *scenario, struct draw draw)
{
    char key[CATALOG_KEY_MAX];
    const struct catalog *catalog = &scenario->catalogs[draw.catalog];
    return (struct trace_request){
        .object = random_mix(catalog->salt) + draw.rank,
        .size = draw.size,
        .client = (uint16_t)scenario->flows[draw.flow].tenant,
        .key_length = (uint8_t)catalog_key(catalog, draw.rank, key),
    };
}

static bool foreach_generated(const struct scenario *scenario,
                              bool (*visit)(void *, const struct trace_request *), void *context)
{
    const struct run *run = &scenario->run;
    struct generator *generator = generator_create(scenario, run->seed);
    bool is_ok = generator != NULL;
    for (uint64_t i = 0; is_ok && i < run->warmup + run->requests; i++) {
        struct trace_request request = request_of(scenario, generator_next(generator));
        request.is_warmup = i < run->warmup;
        is_ok = visit(context, &request);
    }
    generator_destroy(generator);
    return is_ok;
}

bool plan_input_foreach(struct plan_input *input,
                        bool (*visit)(void *context, const struct trace_request *request),
                        void *context, struct error *error)
{
    if (!input->is_trace)
        return foreach_generated(&input->scenario, visit, context) ||
               error_set(error, "out of memory");
    struct trace_request requests[TTL_STREAM_BATCH];
    ttl_stream_rewind(&input->stream);
    for (size_t count = 1; count > 0;) {
        if (!ttl_stream_read(&input->stream, requests, &count, error))
            return false;
        for (size_t i = 0; i < count; i++) {
            requests[i].client = input->tenant_of[requests[i].client];
            if (!visit(context, &requests[i]))
                return error_set(error, "out of memory");
        }
    }
    return true;
}
