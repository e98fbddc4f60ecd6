#include "bench/run/trace_replay.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

#include "base/log.h"
#include "base/parse/ini_line.h"
#include "base/units.h"
#include "bench/allocate.h"
#include "bench/client/codec.h"
#include "bench/progress.h"
#include "proxy-sim/trace/expiry.h"

enum {
    REQUESTS_AT_ONCE = 256
};

struct trace_ctx {
    const struct trace_replay *trace;
    const struct config *config;
    struct replay *replay;
    uint64_t replayed;
    uint64_t *reads_of; /* each client's, after the warm-up */
    struct progress progress;
    struct expiry expiry; /* of a recording's values, which are deleted on its own clock */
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

/* Writes the entry, and makes a budget that is a number or a size smaller. */
static void write_scaled(const struct ini_entry *entry, double sample, FILE *out)
{
    struct error ignored;
    uint64_t amount;
    const bool is_number = units_parse_number(entry->value, &amount, &ignored);
    if (strstr(entry->key, "budget") &&
        (is_number || units_parse_size(entry->value, &amount, &ignored)))
        fprintf(out, "%s = %.0f%s\n", entry->key, fmax(1, floor((double)amount * sample)),
                is_number ? "" : "B");
    else if (strcmp(entry->key, "memory") != 0)
        ini_write_entry(out, entry->key, entry->value);
}

bool trace_replay_scale_file(struct ini *file, const struct config *config, double sample,
                             struct error *error)
{
    const double memory = ceil((double)config->settings.memory * sample);
    if (memory < (double)SETTINGS_MEMORY_MIN && !config->replication)
        return error_set(error,
                         "%s: for %g%% of the keys its memory would be %s, and a server needs %s; "
                         "record a larger sample, or use mcdos-sim trace",
                         file->path, 100 * sample, units_size((uint64_t)memory).text,
                         units_size(SETTINGS_MEMORY_MIN).text);
    char *text = NULL;
    size_t size = 0;
    FILE *out = allocated(open_memstream(&text, &size));
    const struct ini_section *server = ini_first(file, "server");
    fprintf(out, "[server]\nmemory = %.0f\n",
            config->replication ? (double)config->settings.memory : memory);
    for (size_t i = 0; server && i < server->entry_count; i++)
        write_scaled(&server->entries[i], sample, out);
    for (const struct ini_section *at = file->sections; at < file->sections + file->section_count;
         at++) {
        if (at != server)
            ini_write_header(out, at->kind, at->name);
        for (size_t i = 0; at != server && i < at->entry_count; i++)
            write_scaled(&at->entries[i], sample, out);
    }
    fclose(out);
    struct ini scaled;
    const bool is_parsed = ini_parse(&scaled, file->path, allocated(text), error);
    free(text);
    if (is_parsed) {
        ini_free(file);
        *file = scaled;
    }
    return is_parsed;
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
static bool send_one(struct trace_ctx *ctx, const struct trace_request *request, size_t flow,
                     bool *has_filled, struct error *error)
{
    char key[UINT8_MAX + 1];
    int length = snprintf(key, sizeof key, "%0*" PRIx64, request->key_length, request->object);
    const struct replay_request to_send = {
        .action = request->action,
        .flow = flow,
        .key = {key, (uint32_t)length},
        .size = request->size < CODEC_VALUE_MAX ? request->size : CODEC_VALUE_MAX,
    };
    return replay_send(ctx->replay, &to_send, has_filled, error);
}

static bool replay_one(struct trace_ctx *ctx, const struct trace_request *request, size_t flow,
                       struct error *error)
{
    bool has_filled;
    size_t writer;
    for (struct trace_request due = *request; expiry_pop_due(&ctx->expiry, &due);)
        if (!find_flow(ctx, due.client, &writer, error) ||
            !send_one(ctx, &due, writer, &has_filled, error))
            return false;
    bool is_warm = ctx->replayed >= ctx->trace->warmup;
    if (ctx->replayed++ == ctx->trace->warmup && !replay_begin_measuring(ctx->replay, error))
        return false;
    progress_count(&ctx->progress, is_warm ? "measuring" : "warming up", ctx->replayed);
    if (!send_one(ctx, request, flow, &has_filled, error))
        return false;
    if (trace_shape(ctx->trace->reader).format == TRACE_RECORDING &&
        !expiry_track(&ctx->expiry, request, has_filled))
        exit_out_of_memory();
    if (is_warm && trace_request_is_read(request))
        ctx->reads_of[request->client]++;
    return true;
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

/* Adds the hits that a sample lacks, or takes away those that it has too many of. */
static void correct_for_sample(const struct trace_ctx *ctx, struct measurement *measured)
{
    struct error ignored;
    size_t flow;
    for (size_t i = 0; i < trace_client_count(ctx->trace->reader); i++) {
        if (!find_flow(ctx, i, &flow, &ignored))
            continue;
        struct flow_measurement *own = &measured->flows[flow];
        const uint64_t reads = ctx->reads_of[i];
        const uint64_t fewest = reads > own->list_hits ? reads - own->list_hits : 0;
        const uint64_t corrected = trace_corrected_reads(ctx->trace->reader, i, reads, fewest);
        own->requests = own->requests - reads + corrected;
        own->list_hits = own->list_hits + corrected - reads;
    }
}

static enum exit_status measure(struct trace_ctx *ctx, struct error *error)
{
    const struct trace_replay *trace = ctx->trace;
    enum exit_status status = replay_all(ctx, error);
    progress_erase(&ctx->progress);
    if (status != EXIT_DONE)
        return status;
    if (ctx->replayed <= trace->warmup) {
        error_set(error, "%s has %" PRIu64 " requests, so none is left after --warmup %" PRIu64,
                  trace->path, ctx->replayed, trace->warmup);
        return EXIT_BAD_INPUT;
    }
    if (trace_warning(trace->reader))
        log_line(LOG_ALWAYS, "warning: %s", trace_warning(trace->reader));
    if (trace_unused_columns(trace->reader))
        log_line(LOG_ALWAYS, "columns not used: %s", trace_unused_columns(trace->reader));
    return replay_end_measuring(ctx->replay, error) ? EXIT_DONE : EXIT_FAILED;
}

enum exit_status trace_replay_run(const struct trace_replay *trace, const struct scenario *scenario,
                                  struct replay *replay, struct measurement *measured,
                                  struct error *error)
{
    struct trace_ctx ctx = {trace, &scenario->config, .replay = replay,
                            .reads_of = allocate(TRACE_CLIENTS_MAX, sizeof *ctx.reads_of)};
    const enum exit_status status = measure(&ctx, error);
    if (status == EXIT_DONE)
        correct_for_sample(&ctx, measured);
    expiry_free(&ctx.expiry);
    free(ctx.reads_of);
    return status;
}
