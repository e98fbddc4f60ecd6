#include "bench/overhead/ab_run.h"

#include <stdio.h>
#include <stdlib.h>

#include "bench/allocate.h"
#include "bench/client/span_text.h"
#include "bench/client/sync_client.h"
#include "bench/overhead/memcached_proc.h"
#include "bench/overhead/scrape.h"
#include "bench/progress.h"
#include "bench/run/launch.h"
#include "bench/run/replay.h"

enum {
    BATCH_REQUESTS = 500
};

const char *const ab_side_names[AB_SIDES] = {"mcdos", "memcached"};

struct ab_ctx {
    struct ab_run *ab;
    struct address metrics;
    struct replay *replays[AB_SIDES];
    struct generator *generator;
    struct progress progress;
};

static bool replay_batch(struct ab_ctx *ctx, uint64_t count, struct error *error)
{
    struct draw draws[BATCH_REQUESTS];
    for (uint64_t i = 0; i < count; i++)
        draws[i] = generator_next(ctx->generator);
    for (size_t side = 0; side < AB_SIDES; side++) {
        for (uint64_t i = 0; i < count; i++) {
            if (!replay_fetch(ctx->replays[side], draws[i], error))
                return error_prefix(error, "%s", ab_side_names[side]);
        }
    }
    return true;
}

static bool replay_phase(struct ab_ctx *ctx, const char *label, uint64_t requests,
                         struct error *error)
{
    for (uint64_t done = 0; done < requests; done += BATCH_REQUESTS) {
        uint64_t left = requests - done;
        progress_show(&ctx->progress, label, (double)done / (double)requests);
        if (!replay_batch(ctx, left < BATCH_REQUESTS ? left : BATCH_REQUESTS, error))
            return false;
    }
    return true;
}

static bool for_both(struct ab_ctx *ctx, bool (*step)(struct replay *, struct error *),
                     struct error *error)
{
    for (size_t side = 0; side < AB_SIDES; side++) {
        if (!step(ctx->replays[side], error))
            return error_prefix(error, "%s", ab_side_names[side]);
    }
    return true;
}

static bool measure(struct ab_ctx *ctx, struct error *error)
{
    struct ab_run *ab = ctx->ab;
    const struct run *phases = &ab->scenario->run;
    struct ripples before;
    if (!replay_phase(ctx, "warming up", phases->warmup, error) ||
        !scrape_ripples(&before, &ctx->metrics, ab->timeout_ns, error) ||
        !for_both(ctx, replay_begin_measuring, error) ||
        !replay_phase(ctx, "measuring", phases->requests, error) ||
        !for_both(ctx, replay_end_measuring, error) ||
        !scrape_ripples(&ab->ripples, &ctx->metrics, ab->timeout_ns, error))
        return false;
    ripples_subtract(&ab->ripples, &before);
    return true;
}

static bool open_side(struct ab_ctx *ctx, enum ab_side side, const struct address *addresses,
                      pid_t server, struct error *error)
{
    struct ab_run *ab = ctx->ab;
    ab->measured[side] = measurement_create(ab->scenario->flow_count);
    ctx->replays[side] =
        replay_open(ab->scenario, addresses, ab->timeout_ns, ab->measured[side], error);
    return (ctx->replays[side] && replay_watch_cpu(ctx->replays[side], server, error)) ||
           error_prefix(error, "%s", ab_side_names[side]);
}

static bool compare(struct ab_run *ab, const struct launch *mcdos, pid_t memcached,
                    const struct address *memcached_address, struct error *error)
{
    const struct scenario *scenario = ab->scenario;
    struct address *addresses = allocate(scenario->config.tenant_count, sizeof *addresses);
    for (size_t i = 0; i < scenario->config.tenant_count; i++)
        addresses[i] = *memcached_address;
    struct ab_ctx ctx = {ab,
                         .generator = allocated(generator_create(scenario, scenario->run.seed))};
    bool ok = launch_find_address(mcdos, "metrics", &ctx.metrics, error) &&
              open_side(&ctx, AB_MCDOS, mcdos->addresses, mcdos->servers[0].pid, error) &&
              open_side(&ctx, AB_MEMCACHED, addresses, memcached, error) && measure(&ctx, error);
    progress_erase(&ctx.progress);
    for (size_t side = 0; side < AB_SIDES; side++)
        replay_close(ctx.replays[side]);
    generator_destroy(ctx.generator);
    free(addresses);
    return ok;
}

static void on_memcached_stat(void *context, struct span name, struct span value)
{
    struct ab_run *ab = context;
    if (span_equals(name, SPAN("version")))
        snprintf(ab->memcached_version, sizeof ab->memcached_version, "%.*s", (int)value.length,
                 value.bytes);
}

static bool read_memcached_version(struct ab_run *ab, const struct address *address,
                                   struct error *error)
{
    struct sync_client client;
    const bool ok = sync_client_open(&client, address, ab->timeout_ns, error) &&
                    sync_client_stats(&client, "", on_memcached_stat, ab, error);
    sync_client_close(&client);
    return ok || error_prefix(error, "%s", ab_side_names[AB_MEMCACHED]);
}

bool ab_run_execute(struct ab_run *ab, struct error *error)
{
    struct launch mcdos;
    if (!launch_start(&mcdos, ab->scenario, ab->file, ab->timeout_ns, error))
        return false;
    struct child memcached;
    struct address address;
    bool ok = memcached_proc_start(&memcached, ab->memcached, ab->scenario->config.settings.memory,
                                   ab->timeout_ns, &address, error);
    if (ok) {
        ok = compare(ab, &mcdos, memcached.pid, &address, error) &&
             read_memcached_version(ab, &address, error);
        ok = child_finish(&memcached, ab->timeout_ns, ok, error);
    }
    return launch_stop(&mcdos, ok, error);
}

void ab_run_free(struct ab_run *ab)
{
    for (size_t side = 0; side < AB_SIDES; side++)
        free(ab->measured[side]);
}
