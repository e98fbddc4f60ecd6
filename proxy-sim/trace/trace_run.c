#include "proxy-sim/trace/trace_run.h"

#include <math.h>
#include <stdatomic.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/thread.h"
#include "base/units.h"
#include "patches/config/user_file.h"
#include "proxy-sim/trace/client_map.h"

enum {
    PREFETCH_DISTANCE = 8,
    BLOCK_REQUESTS = 64 << 10, /* enough that starting a thread for them costs little */
};

/* Address space for the headers of some 300 million objects. Only the part in use is resident. */
#define PAGES_FOR_HEADERS (16 * GIB)
#define NO_MEMORY_LIMIT (UINT64_C(1) << 60)

static enum exit_status status_of(const struct ttl_stream *stream)
{
    return stream->is_bad_input ? EXIT_BAD_INPUT : EXIT_FAILED;
}

static enum exit_status add_cache(struct trace_run *run, const struct config *config,
                                  struct error *error)
{
    const bool has_tenants = run->has_tenants;
    if (has_tenants && !client_map_match(config, run->stream.reader, run->tenant_of, error))
        return EXIT_BAD_INPUT;
    struct simulated_cache *cache = &run->caches[run->cache_count++];
    cache->policy = policy_names[config->tenants[0].policy];
    cache->grace_percent = config->tenants[0].grace_percent;
    for (size_t i = 0; i < config->tenant_count; i++) {
        cache->capacity += config->tenants[i].budget;
        if (config->tenants[i].policy != config->tenants[0].policy)
            cache->policy = NULL;
        if (config->tenants[i].policy != POLICY_ADAPTIVE ||
            config->tenants[i].grace_percent != config->tenants[0].grace_percent)
            cache->grace_percent = NAN;
    }
    return replayer_open(&cache->replayer, config, run->stream.reader,
                         has_tenants ? run->tenant_of : NULL, error)
               ? EXIT_DONE
               : EXIT_FAILED;
}

/* Frees `file`. */
static bool load(struct config *config, struct ini *file, struct error *error)
{
    const bool is_loaded = config_load(config, NULL, file, error);
    ini_free(file);
    return is_loaded;
}

static enum exit_status add_cache_of_config(struct trace_run *run, const char *path,
                                            struct error *error)
{
    struct ini file;
    struct config config;
    if (!user_file_read(&file, path, error) || !load(&config, &file, error))
        return EXIT_BAD_INPUT;
    run->charge = config.charge;
    run->mode = config.mode;
    run->has_tenants = config.tenant_count > 1;
    const enum exit_status status = !run->has_tenants || ttl_stream_spool(&run->stream, error)
                                        ? add_cache(run, &config, error)
                                        : status_of(&run->stream);
    config_free(&config);
    return status;
}

static enum exit_status add_cache_of_flags(struct trace_run *run, uint64_t capacity,
                                           enum policy_id policy, double grace_percent,
                                           struct error *error)
{
    const bool has_tenants = run->has_tenants;
    const struct client_map map = {
        .mode = has_tenants ? run->mode : MODE_PARTITIONED,
        .charge = run->charge,
        .policy = policy_names[policy],
        .grace_percent = policy == POLICY_ADAPTIVE ? &grace_percent : NULL,
        .capacity = capacity,
        .memory = SETTINGS_MEMORY_MAX,
        .drops_orphans = true,
    };
    char *text = client_map_config(&map, has_tenants ? run->stream.reader : NULL, error);
    struct ini file;
    struct config config;
    const bool is_loaded =
        text && ini_parse(&file, "the simulated cache", text, error) && load(&config, &file, error);
    free(text);
    if (!is_loaded)
        return EXIT_BAD_INPUT;
    config.settings.memory = PAGES_FOR_HEADERS;
    const enum exit_status status = add_cache(run, &config, error);
    if (status == EXIT_DONE)
        sim_limit_memory(run->caches[run->cache_count - 1].replayer.ctx, NO_MEMORY_LIMIT);
    config_free(&config);
    return status;
}

static enum exit_status add_caches(struct trace_run *run, const struct trace_run_options *options,
                                   struct error *error)
{
    if (options->config)
        return add_cache_of_config(run, options->config, error);
    /* The capacity cannot be divided until all the clients are known. */
    run->has_tenants = options->mode != MODE_POOLED && trace_shape(run->stream.reader).has_clients;
    if (run->has_tenants && !ttl_stream_spool(&run->stream, error))
        return status_of(&run->stream);
    enum exit_status status = EXIT_DONE;
    for (size_t policy = 0; policy < options->policy_count; policy++)
        for (size_t i = 0; status == EXIT_DONE && i < options->capacity_count; i++)
            status = add_cache_of_flags(run, options->capacities[i], options->policies[policy],
                                        options->grace_percent, error);
    return status;
}

static bool add_to_curve(struct trace_run *run, const struct trace_request *requests, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        if (i + PREFETCH_DISTANCE < count)
            object_table_prefetch(&run->curve.table, requests[i + PREFETCH_DISTANCE].object);
        if (!curve_add(&run->curve, &requests[i], replayer_length(run->charge, &requests[i])))
            return false;
        run->reads_of[requests[i].client] +=
            trace_request_is_read(&requests[i]) && !requests[i].is_warmup;
    }
    return true;
}

struct block {
    size_t count;
    struct trace_request requests[BLOCK_REQUESTS];
};

/* The trace is replayed a block at a time. In a round, any thread may take any job: to give the
 * block to one cache or to the curve, or to read the next. So each sees all requests in order. */
struct round {
    struct trace_run *run;
    const struct block *block;
    struct block *next;
    atomic_size_t jobs_taken;
    atomic_bool is_out_of_memory;
    bool is_read;
    struct error *error; /* of the reading */
};

static bool read_block(struct trace_run *run, struct block *block, struct error *error)
{
    block->count = 0;
    for (size_t count = 1; count > 0 && block->count + TTL_STREAM_BATCH <= BLOCK_REQUESTS;
         block->count += count)
        if (!ttl_stream_read(&run->stream, block->requests + block->count, &count, error))
            return false;
    return true;
}

static size_t job_count(const struct trace_run *run)
{
    return run->has_curve + run->cache_count + 1;
}

/* The curve is the slowest, so it is number 0. False if out of memory. */
static bool give_block(struct trace_run *run, size_t number, const struct block *block)
{
    struct error ignored;
    if (run->has_curve && number == 0)
        return add_to_curve(run, block->requests, block->count);
    return replayer_run(&run->caches[number - run->has_curve].replayer, block->requests,
                        block->count, &ignored);
}

static void do_job(struct round *round, size_t job)
{
    if (job == 1)
        round->is_read = read_block(round->run, round->next, round->error);
    else if (!give_block(round->run, job > 0 ? job - 1 : 0, round->block))
        round->is_out_of_memory = true;
}

static void *do_jobs(void *argument)
{
    struct round *round = argument;
    for (size_t job; (job = round->jobs_taken++) < job_count(round->run);)
        do_job(round, job);
    return NULL;
}

/* The first job is the main thread's, so that a lone cache stays with one processor. If a thread
 * cannot be started, the others do its jobs. */
static bool run_round(struct round *round, size_t threads)
{
    pthread_t helpers[TRACE_RUN_THREADS_MAX];
    size_t started = 0;
    round->jobs_taken = 1;
    while (started + 1 < threads && started + 1 < job_count(round->run) &&
           thread_start(&helpers[started], "replay", do_jobs, round) == 0)
        started++;
    do_job(round, 0);
    do_jobs(round);
    while (started > 0)
        pthread_join(helpers[--started], NULL);
    return round->is_read && (!round->is_out_of_memory || error_set(round->error, "out of memory"));
}

static bool replay_all(struct trace_run *run, size_t threads, struct error *error)
{
    struct block *blocks = calloc(2, sizeof *blocks);
    if (!blocks)
        return error_set(error, "out of memory");
    bool is_good = read_block(run, blocks, error);
    for (size_t now = 0; is_good && blocks[now].count > 0; now = 1 - now)
        is_good = run_round(&(struct round){run, &blocks[now], &blocks[1 - now], .error = error},
                            threads);
    free(blocks);
    if (!is_good)
        return false;
    for (size_t i = 0; i < run->cache_count; i++)
        replayer_finish(&run->caches[i].replayer);
    for (size_t i = 0; i < trace_client_count(run->stream.reader); i++)
        run->curve_reads += trace_corrected_reads(run->stream.reader, i, run->reads_of[i], 0);
    return !run->has_curve || zipf_fit(&run->fit, &run->curve.table) ||
           error_set(error, "out of memory for the fit");
}

enum exit_status trace_run_execute(struct trace_run *run, const struct trace_run_options *options,
                                   struct error *error)
{
    const uint64_t start = clock_now_ns();
    run->charge = options->charge;
    run->mode = options->mode;
    run->has_curve = options->wants_curve;
    if (!ttl_stream_open(&run->stream, options->path, &options->reader, error))
        return EXIT_BAD_INPUT;
    if (!ttl_stream_set_warmup(&run->stream, options->warmup, error))
        return status_of(&run->stream);
    run->curve.sample = trace_shape(run->stream.reader).sample;
    if (options->reader.sample > 0 && options->reader.sample < 1)
        run->curve.inexact_reason = "only a sample of the keys is replayed";
    run->is_sized = trace_shape(run->stream.reader).has_sizes || options->reader.size > 0;
    const enum exit_status status = add_caches(run, options, error);
    if (status != EXIT_DONE)
        return status;
    if (!replay_all(run, options->threads, error))
        return status_of(&run->stream);
    run->seconds = (double)(clock_now_ns() - start) / NS_PER_SECOND;
    return EXIT_DONE;
}

void trace_run_free(struct trace_run *run)
{
    for (size_t i = 0; i < run->cache_count; i++)
        replayer_close(&run->caches[i].replayer);
    curve_free(&run->curve);
    ttl_stream_close(&run->stream);
}
