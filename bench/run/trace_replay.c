#include "bench/run/trace_replay.h"

#include <inttypes.h>
#include <stdlib.h>

#include "base/log.h"
#include "bench/allocate.h"
#include "bench/client/codec.h"
#include "bench/progress.h"

enum {
    REQUESTS_AT_ONCE = 256
};

struct trace_ctx {
    const struct trace_replay *trace;
    const struct config *config;
    struct replay *replay;
    uint64_t replayed;
    struct progress progress;
};

bool trace_replay_read_scenario(struct scenario *scenario, const struct ini *file,
                                struct error *error)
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
static bool find_flow(const struct trace_ctx *ctx, size_t client, size_t *flow, struct error *error)
{
    const struct config *config = ctx->config;
    *flow = 0;
    if (config->tenant_count == 1)
        return true;
    const char *name = trace_client_name(ctx->trace->reader, client);
    const struct tenant *tenant = config_find_tenant(config, name);
    if (!tenant)
        return error_set(error,
                         "%s: request %" PRIu64 " is from client '%s', but %s has no such tenant; "
                         "add it, or use a file with one tenant for all",
                         ctx->trace->path, ctx->replayed + 1, name, config->path);
    *flow = (size_t)(tenant - config->tenants);
    return true;
}

/* The reader keeps no keys, so the key is the object's number, padded to the original length. */
static bool replay_one(struct trace_ctx *ctx, const struct trace_request *request, size_t flow,
                       struct error *error)
{
    char key[UINT8_MAX + 1];
    int length = snprintf(key, sizeof key, "%0*" PRIx64, request->key_length, request->object);
    const struct replay_request to_send = {
        .action = request->action,
        .flow = flow,
        .key = {key, (uint32_t)length},
        .size = request->size < CODEC_VALUE_MAX ? request->size : CODEC_VALUE_MAX,
    };
    bool is_warm = ctx->replayed >= ctx->trace->warmup;
    if (ctx->replayed++ == ctx->trace->warmup && !replay_begin_measuring(ctx->replay, error))
        return false;
    progress_count(&ctx->progress, is_warm ? "measuring" : "warming up", ctx->replayed);
    return replay_send(ctx->replay, &to_send, error);
}

static enum exit_status replay_all(struct trace_ctx *ctx, struct error *error)
{
    struct trace_request requests[REQUESTS_AT_ONCE];
    size_t count, flow;
    while (trace_read(ctx->trace->reader, requests, REQUESTS_AT_ONCE, &count, error)) {
        if (count == 0)
            return EXIT_DONE;
        for (size_t i = 0; i < count; i++) {
            if (!find_flow(ctx, requests[i].client, &flow, error))
                return EXIT_BAD_INPUT;
            if (!replay_one(ctx, &requests[i], flow, error))
                return EXIT_FAILED;
        }
    }
    return EXIT_BAD_INPUT;
}

enum exit_status trace_replay_run(const struct trace_replay *trace, const struct scenario *scenario,
                                  struct replay *replay, struct error *error)
{
    struct trace_ctx ctx = {trace, &scenario->config, .replay = replay};
    enum exit_status status = replay_all(&ctx, error);
    progress_erase(&ctx.progress);
    if (status != EXIT_DONE)
        return status;
    if (ctx.replayed <= trace->warmup) {
        error_set(error, "%s has %" PRIu64 " requests, so none is left after --warmup %" PRIu64,
                  trace->path, ctx.replayed, trace->warmup);
        return EXIT_BAD_INPUT;
    }
    if (trace_warning(trace->reader))
        log_line(LOG_ALWAYS, "warning: %s", trace_warning(trace->reader));
    return replay_end_measuring(replay, error) ? EXIT_DONE : EXIT_FAILED;
}
