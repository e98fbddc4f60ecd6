#include "proxy-sim/trace/trace_run.h"

#include <stdlib.h>

#include "base/clock.h"
#include "base/units.h"
#include "patches/config/user_file.h"
#include "proxy-sim/trace/client_map.h"

enum {
    PREFETCH_DISTANCE = 8
};

/* Holds the headers of some 300 million objects. Only what is used of it is resident. */
#define PAGES_FOR_HEADERS (16 * GIB)

static enum exit_status status_of(const struct feed *feed)
{
    return feed->is_bad_input ? EXIT_BAD_INPUT : EXIT_FAILED;
}

static enum exit_status add_run(struct study *study, const struct config *config,
                                struct error *error)
{
    const bool has_tenants = study->feed.is_recorded;
    if (has_tenants && !tenancy_match(config, study->feed.reader, study->tenant_of, error))
        return EXIT_BAD_INPUT;
    struct study_run *run = &study->runs[study->run_count++];
    run->policy = policy_names[config->tenants[0].policy];
    for (size_t i = 0; i < config->tenant_count; i++) {
        run->capacity += config->tenants[i].budget;
        if (config->tenants[i].policy != config->tenants[0].policy)
            run->policy = NULL;
    }
    return player_open(&run->player, config, has_tenants ? study->tenant_of : NULL, error)
               ? EXIT_DONE
               : EXIT_FAILED;
}

/* Takes the file over. */
static bool load(struct config *config, struct ini *file, struct error *error)
{
    const bool is_loaded = config_load(config, NULL, file, error);
    ini_free(file);
    return is_loaded;
}

static enum exit_status add_run_of_config(struct study *study, const char *path,
                                          struct error *error)
{
    struct ini file;
    struct config config;
    if (!user_file_read(&file, path, error) || !load(&config, &file, error))
        return EXIT_BAD_INPUT;
    study->charge = config.charge;
    study->mode = config.mode;
    const enum exit_status status = config.tenant_count == 1 || feed_record(&study->feed, error)
                                        ? add_run(study, &config, error)
                                        : status_of(&study->feed);
    config_free(&config);
    return status;
}

static enum exit_status add_run_of_flags(struct study *study, uint64_t capacity,
                                         enum policy_id policy, struct error *error)
{
    const bool has_tenants = study->feed.is_recorded;
    const struct tenancy tenancy = {
        .mode = has_tenants ? study->mode : MODE_PARTITIONED,
        .charge = study->charge,
        .policy = policy_names[policy],
        .capacity = capacity,
        .memory = SETTINGS_MEMORY_MAX,
        .drops_orphans = true,
    };
    char *text = tenancy_config(&tenancy, has_tenants ? study->feed.reader : NULL, error);
    struct ini file;
    struct config config;
    const bool is_loaded =
        text && ini_parse(&file, "the simulated cache", text, error) && load(&config, &file, error);
    free(text);
    if (!is_loaded)
        return EXIT_BAD_INPUT;
    config.settings.memory = PAGES_FOR_HEADERS;
    const enum exit_status status = add_run(study, &config, error);
    if (status == EXIT_DONE)
        replay_lift_memory(study->runs[study->run_count - 1].player.ctx);
    config_free(&config);
    return status;
}

static enum exit_status add_runs(struct study *study, const struct study_request *request,
                                 struct error *error)
{
    if (request->config)
        return add_run_of_config(study, request->config, error);
    /* The capacity cannot be divided until all the clients are known. */
    if (request->mode != MODE_POOLED && trace_shape(study->feed.reader).has_clients &&
        !feed_record(&study->feed, error))
        return status_of(&study->feed);
    enum exit_status status = EXIT_DONE;
    for (size_t policy = 0; policy < request->policy_count; policy++)
        for (size_t i = 0; status == EXIT_DONE && i < request->capacity_count; i++)
            status =
                add_run_of_flags(study, request->capacities[i], request->policies[policy], error);
    return status;
}

static bool stack_up(struct study *study, const struct trace_request *requests, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        if (i + PREFETCH_DISTANCE < count)
            notes_prefetch(&study->curve.notes, requests[i + PREFETCH_DISTANCE].object);
        if (!curve_see(&study->curve, requests[i].object,
                       player_length(study->charge, &requests[i]), requests[i].action))
            return false;
    }
    return true;
}

static bool play_all(struct study *study, struct error *error)
{
    struct trace_request requests[FEED_HANDFUL];
    for (size_t count = 1; count > 0;) {
        if (!feed_read(&study->feed, requests, &count, error))
            return false;
        for (size_t i = 0; i < study->run_count; i++)
            player_play(&study->runs[i].player, requests, count);
        if (study->has_curve && !stack_up(study, requests, count))
            return error_set(error, "out of memory for the curve");
    }
    return !study->has_curve || zipf_fit(&study->fit, &study->curve.notes) ||
           error_set(error, "out of memory for the fit");
}

enum exit_status study_conduct(struct study *study, const struct study_request *request,
                               struct error *error)
{
    const uint64_t start = clock_now_ns();
    study->charge = request->charge;
    study->mode = request->mode;
    study->has_curve = request->wants_curve;
    if (!feed_open(&study->feed, request->path, &request->options, error))
        return EXIT_BAD_INPUT;
    study->is_sized = trace_shape(study->feed.reader).has_sizes || request->options.size > 0;
    const enum exit_status status = add_runs(study, request, error);
    if (status != EXIT_DONE)
        return status;
    if (!play_all(study, error))
        return status_of(&study->feed);
    study->seconds = (double)(clock_now_ns() - start) / NS_PER_SECOND;
    return EXIT_DONE;
}

void study_free(struct study *study)
{
    for (size_t i = 0; i < study->run_count; i++)
        player_close(&study->runs[i].player);
    curve_free(&study->curve);
    feed_close(&study->feed);
}
