/* Finds the config for a trace: the operator's own, or one that is made up, with a tenant for each
 * client or with a replica and a flow fitted to the trace. */
#include "proxy-sim/plan/input.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

#include "base/units.h"
#include "proxy-sim/trace/client_map.h"
#include "proxy-sim/trace/zipf_fit.h"

enum {
    ITEM_OVERHEAD = 64, /* bytes of header and index, rounded up to be safe */
    /* A recorded server was warm, and the simulated one starts empty. */
    RECORDING_WARMUP_PERCENT = 30,
};

#define SPARE_MEMORY (64 * MIB)

struct object_totals {
    struct object_table table;
    double objects, value_bytes, key_bytes; /* of the objects that have a value */
    uint32_t largest;
    uint64_t common; /* objects that several clients use */
    /* Clients with an object in common are in one group. Each points to an earlier client of its
     * group, or to itself if it is the first. */
    uint16_t earlier[TRACE_CLIENTS_MAX];
};

static uint16_t first_of_group(struct object_totals *totals, uint16_t client)
{
    while (totals->earlier[client] != client)
        client = totals->earlier[client] = totals->earlier[totals->earlier[client]];
    return client;
}

static void join_groups(struct object_totals *totals, uint16_t one, uint16_t other)
{
    one = first_of_group(totals, one);
    other = first_of_group(totals, other);
    totals->earlier[one > other ? one : other] = one > other ? other : one;
}

static bool count_object(void *context, const struct trace_request *request)
{
    struct object_totals *totals = context;
    struct object_entry *entry = object_table_get(&totals->table, request->object);
    if (!entry)
        return false;
    if (entry->key_length == 0) {
        entry->key_length = request->key_length;
        entry->client = request->client;
    } else if (entry->client != request->client) {
        totals->common += !entry->is_held;
        entry->is_held = true;
        join_groups(totals, entry->client, request->client);
    }
    entry->reads +=
        !request->is_warmup && trace_request_is_read(request) && entry->reads < UINT32_MAX;
    if (entry->length == 0 && request->size > 0) {
        entry->length = request->size;
        totals->objects++;
        totals->value_bytes += request->size;
        totals->key_bytes += request->key_length;
    }
    totals->largest = request->size > totals->largest ? request->size : totals->largest;
    return true;
}

/* The capacity itself, unless that counts objects. Then it is what keeps memory from being the
 * limit. */
static uint64_t memory_for(const struct trace_cache *cache, const struct object_totals *totals,
                           double sample)
{
    double memory = (double)cache->capacity;
    if (cache->charge == CHARGE_COUNT) {
        const double capacity = memory;
        const double objects = fmax(totals->objects, 1);
        const double values = fmin(totals->value_bytes / sample, capacity * totals->largest);
        memory = values * 1.125 + (double)SPARE_MEMORY +
                 fmin(capacity, objects / sample) * (ITEM_OVERHEAD + totals->key_bytes / objects);
        memory = ceil(memory / (double)MIB) * (double)MIB;
    }
    return (uint64_t)fmin(fmax(memory, (double)SETTINGS_MEMORY_MIN), (double)SETTINGS_MEMORY_MAX);
}

static enum exit_status make_tenants(struct plan_input *input, const char *path,
                                     const struct trace_cache *cache, struct object_totals *totals,
                                     struct error *error)
{
    uint16_t keyspace_of[TENANTS_MAX] = {0};
    uint16_t keyspaces = 0;
    for (uint16_t i = 0; i < trace_client_count(input->stream.reader) && i < TENANTS_MAX; i++) {
        const uint16_t first = first_of_group(totals, i);
        if (first != i && keyspace_of[first] == 0)
            keyspace_of[first] = ++keyspaces;
        keyspace_of[i] = keyspace_of[first];
    }
    input->common_objects = totals->common;
    const struct client_map map = {
        .mode = MODE_SHARED,
        .charge = cache->charge,
        .policy = cache->policy,
        .capacity = cache->capacity,
        .memory = memory_for(cache, totals, plan_input_sample(input)),
        .keyspace_of = keyspace_of,
    };
    struct config *config = &input->scenario.config;
    char *text = client_map_config(&map, input->stream.reader, error);
    const bool is_made = text && ini_parse(&input->file, path, text, error) &&
                         config_load(config, NULL, &input->file, error) &&
                         client_map_match(config, input->stream.reader, input->tenant_of, error);
    free(text);
    return is_made ? EXIT_DONE : EXIT_BAD_INPUT;
}

static enum exit_status make_replica(struct plan_input *input, const char *path,
                                     const struct trace_cache *cache, struct object_totals *totals,
                                     struct error *error)
{
    struct zipf_fit fit;
    if (!zipf_fit(&fit, &totals->table)) {
        error_set(error, "out of memory");
        return EXIT_FAILED;
    }
    if (isnan(fit.exponent)) {
        error_set(error, "%s: it reads too few objects to fit a Zipf law to", path);
        return EXIT_BAD_INPUT;
    }
    char text[512];
    snprintf(text, sizeof text,
             "[server]\ncharge = %s\n[replication]\ncopies = all\n"
             "[replica r1]\nbudget = %" PRIu64 "%s\nloss = %g\npolicy = %s\n"
             "[flow trace]\nzipf = %.3f\nobjects = %zu\nsize = %.0f\n",
             config_charge_name(cache->charge), cache->capacity,
             cache->charge == CHARGE_COUNT ? "" : "B", cache->loss,
             cache->policy ? cache->policy : "lru", fit.exponent,
             (size_t)((double)totals->table.count / plan_input_sample(input)),
             fmax(1, totals->value_bytes / fmax(totals->objects, 1)));
    input->is_trace = false;
    input->is_fitted = true;
    return ini_parse(&input->file, path, text, error) &&
                   scenario_read(&input->scenario, &input->file, error)
               ? EXIT_DONE
               : EXIT_BAD_INPUT;
}

static enum exit_status make_config(struct plan_input *input, const char *path,
                                    struct trace_cache cache, struct error *error)
{
    struct object_totals *totals = calloc(1, sizeof *totals);
    if (!totals) {
        error_set(error, "out of memory");
        return EXIT_FAILED;
    }
    for (size_t i = 0; i < trace_client_count(input->stream.reader); i++)
        input->tenant_of[i] = totals->earlier[i] = (uint16_t)i;
    if (cache.capacity == 0)
        cache.capacity = trace_shape(input->stream.reader).memory;
    enum exit_status status = EXIT_FAILED;
    if (plan_input_foreach(input, count_object, totals, error))
        status =
            (isnan(cache.loss) ? make_tenants : make_replica)(input, path, &cache, totals, error);
    object_table_free(&totals->table);
    free(totals);
    return status;
}

static bool pass_over(void *context, const struct trace_request *request)
{
    (void)context, (void)request;
    return true;
}

/* Reads the trace to its end, so that whatever is wrong with it or its warm-up shows now. */
static bool read_trace(struct plan_input *input, const struct warmup *warmup, struct error *error)
{
    struct ttl_stream *stream = &input->stream;
    const bool is_recording = trace_shape(stream->reader).format == TRACE_RECORDING;
    const struct warmup usual = {.percent = is_recording ? RECORDING_WARMUP_PERCENT : 0};
    return ttl_stream_set_warmup(stream, warmup ? *warmup : usual, error) &&
           ttl_stream_spool(stream, error) && plan_input_foreach(input, pass_over, NULL, error);
}

enum exit_status plan_input_from_trace(struct plan_input *input, const char *path,
                                       const struct trace_options *options,
                                       const struct warmup *warmup, const struct trace_cache *cache,
                                       struct error *error)
{
    const struct config *own = &input->scenario.config;
    input->is_trace = true;
    if (!ttl_stream_open(&input->stream, path, options, error))
        return EXIT_BAD_INPUT;
    const struct trace_shape shape = trace_shape(input->stream.reader);
    if (cache->config && !own_file_read(input, cache->config, cache->memory, shape.memory, error))
        return EXIT_BAD_INPUT;
    if (!read_trace(input, warmup, error))
        return input->stream.is_bad_input ? EXIT_BAD_INPUT : EXIT_FAILED;
    if (input->stream.totals.reads == 0) {
        error_set(error, "%s: it has no reads, so no layout misses less than another", path);
        return EXIT_BAD_INPUT;
    }
    if (!shape.has_sizes && options->size == 0 &&
        (cache->config ? own->charge : cache->charge) != CHARGE_COUNT) {
        error_set(error, "%s: it has no sizes; give --size%s", path,
                  cache->config ? "" : ", or --charge count");
        return EXIT_BAD_INPUT;
    }
    if (!cache->config)
        return make_config(input, path, *cache, error);
    return client_map_match(own, input->stream.reader, input->tenant_of, error) ? EXIT_DONE
                                                                                : EXIT_BAD_INPUT;
}
