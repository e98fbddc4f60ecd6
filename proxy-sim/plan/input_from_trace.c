/* Makes up a config for a trace, which has none: a tenant for each client, or a replica and a flow
 * fitted to the trace. */
#include "proxy-sim/plan/input.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

#include "base/units.h"
#include "proxy-sim/trace/client_map.h"
#include "proxy-sim/trace/zipf_fit.h"

enum {
    ITEM_OVERHEAD = 64, /* bytes of header and index, rounded up to be safe */
    /* A cache may keep more objects than their mean size suggests, by preferring small ones. */
    SMALL_OBJECT_FACTOR = 4,
};

#define SPARE_MEMORY (64 * MIB)

struct object_totals {
    struct object_table table;
    double objects, value_bytes, key_bytes; /* of the objects that have a value */
    uint32_t largest;
};

static bool count_object(void *context, const struct trace_request *request)
{
    struct object_totals *totals = context;
    struct object_entry *entry = object_table_get(&totals->table, request->object);
    if (!entry)
        return false;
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

/* What the server needs so that budgets, and not memory, are the limit. */
static uint64_t memory_for(const struct trace_cache *cache, const struct object_totals *totals)
{
    double memory = (double)cache->capacity;
    if (cache->charge != CHARGE_FOOTPRINT) {
        const double capacity = memory;
        const double objects = fmax(totals->objects, 1);
        const bool is_count = cache->charge == CHARGE_COUNT;
        const double values =
            is_count ? fmin(totals->value_bytes, capacity * totals->largest) : capacity;
        const double items =
            is_count ? capacity
                     : SMALL_OBJECT_FACTOR * objects * capacity / fmax(totals->value_bytes, 1);
        memory = values * 1.125 + (double)SPARE_MEMORY +
                 fmin(items, objects) * (ITEM_OVERHEAD + totals->key_bytes / objects);
        memory = ceil(memory / (double)MIB) * (double)MIB;
    }
    return (uint64_t)fmin(fmax(memory, (double)SETTINGS_MEMORY_MIN), (double)SETTINGS_MEMORY_MAX);
}

static enum exit_status make_tenants(struct plan_input *input, const char *path,
                                     const struct trace_cache *cache,
                                     const struct object_totals *totals, struct error *error)
{
    const struct client_map map = {
        .mode = MODE_SHARED,
        .charge = cache->charge,
        .policy = cache->policy,
        .capacity = cache->capacity,
        .memory = memory_for(cache, totals),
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
                                     const struct trace_cache *cache,
                                     const struct object_totals *totals, struct error *error)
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
             cache->policy ? cache->policy : "lru", fit.exponent, totals->table.count,
             fmax(1, totals->value_bytes / fmax(totals->objects, 1)));
    input->is_trace = false;
    input->is_fitted = true;
    return ini_parse(&input->file, path, text, error) &&
                   scenario_read(&input->scenario, &input->file, error)
               ? EXIT_DONE
               : EXIT_BAD_INPUT;
}

enum exit_status plan_input_from_trace(struct plan_input *input, const char *path,
                                       const struct trace_options *options,
                                       const struct trace_cache *cache, struct error *error)
{
    input->is_trace = true;
    if (!ttl_stream_open(&input->stream, path, options, error) ||
        !ttl_stream_spool(&input->stream, error))
        return input->stream.is_bad_input ? EXIT_BAD_INPUT : EXIT_FAILED;
    if (input->stream.totals.reads == 0) {
        error_set(error, "%s: it has no reads, so no layout misses less than another", path);
        return EXIT_BAD_INPUT;
    }
    if (!trace_shape(input->stream.reader).has_sizes && options->size == 0 &&
        cache->charge != CHARGE_COUNT) {
        error_set(error, "%s: it has no sizes; give --size, or --charge count", path);
        return EXIT_BAD_INPUT;
    }
    struct object_totals totals = {0};
    enum exit_status status = EXIT_FAILED;
    if (plan_input_foreach(input, count_object, &totals, error))
        status =
            (isnan(cache->loss) ? make_tenants : make_replica)(input, path, cache, &totals, error);
    object_table_free(&totals.table);
    return status;
}
