#include "proxy-sim/plan/input.h"

#include <errno.h>
#include <math.h>
#include <unistd.h>

#include "patches/config/user_file.h"
#include "proxy-sim/simulator/simulation.h"
#include "proxy-sim/trace/replayer.h"
#include "proxy-sim/workload/generator.h"

enum exit_status subject_of_scenario(struct subject *subject, const char *path, struct error *error)
{
    if (!user_file_read(&subject->file, path, error)) {
        const struct error cause = *error;
        if (access(path, R_OK) == 0)
            error_set(error, "%s (if this is a trace, give it a --capacity)", cause.message);
        return EXIT_BAD_INPUT;
    }
    return scenario_read(&subject->scenario, &subject->file, error) &&
                   simulation_check(&subject->scenario, error)
               ? EXIT_DONE
               : EXIT_BAD_INPUT;
}

void subject_close(struct subject *subject)
{
    feed_close(&subject->feed);
    scenario_free(&subject->scenario);
    ini_free(&subject->file);
}

/* A layout that the server refuses has been tried. One that there was no memory to read has not. */
static bool is_refused(const struct trial *trial, struct error *error)
{
    return errno != ENOMEM || error_set(error, "%s", trial->objection.message);
}

static bool try_scenario(const struct ini *file, struct trial *trial, struct error *error)
{
    struct scenario scenario;
    if (!scenario_read(&scenario, file, &trial->objection))
        return is_refused(trial, error);
    struct simulation simulation;
    const bool is_done = simulation_run(&simulation, &scenario, NULL, error);
    for (size_t i = 0; is_done && i < scenario.flow_count; i++) {
        const struct flow_simulation *flow = &simulation.flows[i];
        trial->reads[scenario.flows[i].tenant] += flow->requests;
        trial->misses[scenario.flows[i].tenant] += flow->requests - flow->hits;
    }
    if (is_done) {
        trial->miss_ratio = simulation.all.miss_ratio.value;
        trial->is_unsettled = simulation.is_unsettled;
        simulation_free(&simulation);
    }
    scenario_free(&scenario);
    return is_done;
}

static bool play_all(struct feed *feed, struct player *player, struct error *error)
{
    struct trace_request requests[FEED_HANDFUL];
    feed_rewind(feed);
    for (size_t count = 1; count > 0; player_play(player, requests, count))
        if (!feed_read(feed, requests, &count, error))
            return false;
    return true;
}

static bool try_trace(struct subject *subject, const struct ini *file, struct trial *trial,
                      struct error *error)
{
    struct config config;
    if (!config_load(&config, NULL, file, &trial->objection))
        return is_refused(trial, error);
    struct player player;
    const bool is_done = player_open(&player, &config, subject->tenant_of, error) &&
                         play_all(&subject->feed, &player, error);
    for (size_t i = 0; is_done && i < config.tenant_count; i++) {
        trial->reads[i] = player.scores[i].reads;
        trial->misses[i] = player.scores[i].misses;
    }
    if (is_done) {
        const struct score total = player_total(&player, config.tenant_count);
        trial->miss_ratio = (double)total.misses / (double)total.reads;
    }
    player_close(&player);
    config_free(&config);
    return is_done;
}

bool subject_try(struct subject *subject, const char *config, struct trial *trial,
                 struct error *error)
{
    *trial = (struct trial){.miss_ratio = NAN};
    struct ini file;
    if (!ini_parse(&file, "its config", config, error))
        return false;
    errno = 0;
    const bool is_done = subject->is_trace ? try_trace(subject, &file, trial, error)
                                           : try_scenario(&file, trial, error);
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

static bool show_scenario(const struct scenario *scenario,
                          bool (*see)(void *, const struct trace_request *, bool), void *context)
{
    const struct run *run = &scenario->run;
    struct generator *generator = generator_create(scenario, run->seed);
    bool is_seen = generator != NULL;
    for (uint64_t i = 0; is_seen && i < run->warmup + run->requests; i++) {
        const struct trace_request request = request_of(scenario, generator_next(generator));
        is_seen = see(context, &request, i >= run->warmup);
    }
    generator_destroy(generator);
    return is_seen;
}

bool subject_show(struct subject *subject,
                  bool (*see)(void *context, const struct trace_request *request, bool is_measured),
                  void *context, struct error *error)
{
    if (!subject->is_trace)
        return show_scenario(&subject->scenario, see, context) || error_set(error, "out of memory");
    struct trace_request requests[FEED_HANDFUL];
    feed_rewind(&subject->feed);
    for (size_t count = 1; count > 0;) {
        if (!feed_read(&subject->feed, requests, &count, error))
            return false;
        for (size_t i = 0; i < count; i++)
            if (!see(context, &requests[i], true))
                return error_set(error, "out of memory");
    }
    return true;
}
