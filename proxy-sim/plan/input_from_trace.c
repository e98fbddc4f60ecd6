/* Writes the file that a trace lacks: a tenant for each client, or replicas for its Zipf fit. */
#include "proxy-sim/plan/input.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

#include "base/units.h"
#include "proxy-sim/trace/client_map.h"
#include "proxy-sim/trace/zipf_fit.h"

enum {
    ITEM_OVERHEAD = 64, /* of header and index, to be on the safe side */
    /* A cache may keep more objects than their mean size suggests, by preferring small ones. */
    SMALLNESS = 4,
};

#define SPARE_MEMORY (64 * MIB)

struct inventory {
    struct notes notes;
    double objects, value_bytes, key_bytes; /* of those that have a value */
    uint32_t largest;
};

static bool take_stock(void *context, const struct trace_request *request, bool is_measured)
{
    struct inventory *inventory = context;
    struct note *note = notes_get(&inventory->notes, request->object);
    if (!note)
        return false;
    note->reads += is_measured && feed_is_read(request) && note->reads < UINT32_MAX;
    if (note->length == 0 && request->size > 0) {
        note->length = request->size;
        inventory->objects++;
        inventory->value_bytes += request->size;
        inventory->key_bytes += request->key_length;
    }
    inventory->largest = request->size > inventory->largest ? request->size : inventory->largest;
    return true;
}

/* What the server needs so that budgets, and not memory, are the limit. */
static uint64_t memory_for(const struct trace_cache *cache, const struct inventory *inventory)
{
    double memory = (double)cache->capacity;
    if (cache->charge != CHARGE_FOOTPRINT) {
        const double capacity = memory;
        const double objects = fmax(inventory->objects, 1);
        const bool is_count = cache->charge == CHARGE_COUNT;
        const double values =
            is_count ? fmin(inventory->value_bytes, capacity * inventory->largest) : capacity;
        const double items =
            is_count ? capacity : SMALLNESS * objects * capacity / fmax(inventory->value_bytes, 1);
        memory = values * 1.125 + (double)SPARE_MEMORY +
                 fmin(items, objects) * (ITEM_OVERHEAD + inventory->key_bytes / objects);
        memory = ceil(memory / (double)MIB) * (double)MIB;
    }
    return (uint64_t)fmin(fmax(memory, (double)SETTINGS_MEMORY_MIN), (double)SETTINGS_MEMORY_MAX);
}

static enum exit_status make_tenants(struct subject *subject, const char *path,
                                     const struct trace_cache *cache,
                                     const struct inventory *inventory, struct error *error)
{
    const struct tenancy tenancy = {
        .mode = MODE_SHARED,
        .charge = cache->charge,
        .policy = cache->policy,
        .capacity = cache->capacity,
        .memory = memory_for(cache, inventory),
    };
    struct config *config = &subject->scenario.config;
    char *text = tenancy_config(&tenancy, subject->feed.reader, error);
    const bool is_made = text && ini_parse(&subject->file, path, text, error) &&
                         config_load(config, NULL, &subject->file, error) &&
                         tenancy_match(config, subject->feed.reader, subject->tenant_of, error);
    free(text);
    return is_made ? EXIT_DONE : EXIT_BAD_INPUT;
}

static enum exit_status make_replica(struct subject *subject, const char *path,
                                     const struct trace_cache *cache,
                                     const struct inventory *inventory, struct error *error)
{
    struct zipf_fit fit;
    if (!zipf_fit(&fit, &inventory->notes)) {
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
             cache->policy ? cache->policy : "lru", fit.exponent, inventory->notes.count,
             fmax(1, inventory->value_bytes / fmax(inventory->objects, 1)));
    subject->is_trace = false;
    subject->is_fitted = true;
    return ini_parse(&subject->file, path, text, error) &&
                   scenario_read(&subject->scenario, &subject->file, error)
               ? EXIT_DONE
               : EXIT_BAD_INPUT;
}

enum exit_status subject_of_trace(struct subject *subject, const char *path,
                                  const struct trace_options *options,
                                  const struct trace_cache *cache, struct error *error)
{
    subject->is_trace = true;
    if (!feed_open(&subject->feed, path, options, error) || !feed_record(&subject->feed, error))
        return subject->feed.is_bad_input ? EXIT_BAD_INPUT : EXIT_FAILED;
    if (subject->feed.totals.reads == 0) {
        error_set(error, "%s: it has no reads, so no layout misses less than another", path);
        return EXIT_BAD_INPUT;
    }
    if (!trace_shape(subject->feed.reader).has_sizes && options->size == 0 &&
        cache->charge != CHARGE_COUNT) {
        error_set(error, "%s: it has no sizes; give --size, or --charge count", path);
        return EXIT_BAD_INPUT;
    }
    struct inventory inventory = {0};
    enum exit_status status = EXIT_FAILED;
    if (subject_show(subject, take_stock, &inventory, error))
        status = (isnan(cache->loss) ? make_tenants : make_replica)(subject, path, cache,
                                                                    &inventory, error);
    notes_free(&inventory.notes);
    return status;
}
