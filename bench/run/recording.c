#include "bench/run/recording.h"

#include <inttypes.h>
#include <stdlib.h>

#include "base/log.h"
#include "bench/allocate.h"
#include "bench/client/dialect.h"
#include "bench/progress.h"

enum {
    REQUESTS_AT_ONCE = 256
};

struct playback {
    const struct recording *recording;
    const struct config *config;
    struct replay *replay;
    uint64_t played;
    struct progress progress;
};

bool recording_read_scenario(struct scenario *scenario, const struct ini *file, struct error *error)
{
    struct ini_section *sections = allocate(2 * file->section_count + 1, sizeof *sections);
    struct ini_section flow = {file->path, "flow", .name = "default"};
    size_t count = 0;
    for (size_t i = 0; i < file->section_count; i++) {
        const struct ini_section *section = &file->sections[i];
        if (!ini_is_kind(section, "flow") && !ini_is_kind(section, "run"))
            sections[count++] = *section;
        if (ini_is_kind(section, "tenant")) {
            flow.name = section->name;
            sections[count++] = flow;
        }
    }
    if (!ini_first(file, "tenant"))
        sections[count++] = flow;
    const struct ini view = {file->path, .sections = sections, .section_count = count};
    bool is_read = scenario_read(scenario, &view, error);
    free(sections);
    return is_read;
}

/* Flows are in the order of their tenants. */
static bool find_flow(const struct playback *playback, size_t client, size_t *flow,
                      struct error *error)
{
    const struct config *config = playback->config;
    *flow = 0;
    if (config->tenant_count == 1)
        return true;
    const char *name = trace_client_name(playback->recording->reader, client);
    const struct tenant *tenant = config_find_tenant(config, name);
    if (!tenant)
        return error_set(error,
                         "%s: request %" PRIu64 " is from client '%s', but %s has no such tenant; "
                         "add it, or use a file with one tenant for all",
                         playback->recording->path, playback->played + 1, name, config->path);
    *flow = (size_t)(tenant - config->tenants);
    return true;
}

/* The reader keeps no keys, so the object's number stands in, padded to the key's length. */
static bool play_request(struct playback *playback, const struct trace_request *request,
                         size_t flow, struct error *error)
{
    char key[UINT8_MAX + 1];
    int length = snprintf(key, sizeof key, "%0*" PRIx64, request->key_length, request->object);
    const struct ask ask = {
        .action = request->action,
        .flow = flow,
        .key = {key, (size_t)length},
        .size = request->size < DIALECT_VALUE_MAX ? request->size : DIALECT_VALUE_MAX,
    };
    bool is_warm = playback->played >= playback->recording->warmup;
    if (playback->played++ == playback->recording->warmup &&
        !replay_begin_measuring(playback->replay, error))
        return false;
    progress_count(&playback->progress, is_warm ? "measuring" : "warming up", playback->played);
    return replay_ask(playback->replay, &ask, error);
}

static enum exit_status play_to_end(struct playback *playback, struct error *error)
{
    struct trace_request requests[REQUESTS_AT_ONCE];
    size_t count, flow;
    while (trace_read(playback->recording->reader, requests, REQUESTS_AT_ONCE, &count, error)) {
        if (count == 0)
            return EXIT_DONE;
        for (size_t i = 0; i < count; i++) {
            if (!find_flow(playback, requests[i].client, &flow, error))
                return EXIT_BAD_INPUT;
            if (!play_request(playback, &requests[i], flow, error))
                return EXIT_FAILED;
        }
    }
    return EXIT_BAD_INPUT;
}

enum exit_status recording_play(const struct recording *recording, const struct scenario *scenario,
                                struct replay *replay, struct error *error)
{
    struct playback playback = {recording, &scenario->config, .replay = replay};
    enum exit_status status = play_to_end(&playback, error);
    progress_erase(&playback.progress);
    if (status != EXIT_DONE)
        return status;
    if (playback.played <= recording->warmup) {
        error_set(error, "%s has %" PRIu64 " requests, so none is left after --warmup %" PRIu64,
                  recording->path, playback.played, recording->warmup);
        return EXIT_BAD_INPUT;
    }
    if (trace_warning(recording->reader))
        log_line(LOG_ALWAYS, "warning: %s", trace_warning(recording->reader));
    return replay_end_measuring(replay, error) ? EXIT_DONE : EXIT_FAILED;
}
