#include "proxy-sim/trace/replayer.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "patches/sharing/cache.h"

enum {
    FETCH_BATCH = 128, /* reads that are run together, so that their CPU cache misses overlap */
};

typedef char padded_key[UINT8_MAX];

static uint64_t scaled(uint64_t amount, double sample)
{
    return (uint64_t)ceil((double)amount * sample);
}

static struct backend_ctx *open_scaled(const struct config *config, double sample,
                                       struct error *error)
{
    const uint64_t memory = scaled(config->settings.memory, sample);
    struct config small = *config;
    small.settings.memory = memory > SETTINGS_MEMORY_MIN ? memory : SETTINGS_MEMORY_MIN;
    small.auto_memory = scaled(config->auto_memory, sample);
    small.tenants = calloc(config->tenant_count, sizeof *small.tenants);
    if (!small.tenants) {
        error_set(error, "out of memory");
        return NULL;
    }
    for (size_t i = 0; i < config->tenant_count; i++) {
        struct tenant *tenant = &small.tenants[i];
        *tenant = config->tenants[i];
        tenant->budget = scaled(tenant->budget, sample);
        tenant->rule.min = (uint64_t)((double)tenant->rule.min * sample);
        tenant->rule.max = scaled(tenant->rule.max, sample);
    }
    struct backend_ctx *ctx = local_cache_open(&small, error);
    if (ctx)
        sim_limit_memory(ctx, memory);
    free(small.tenants);
    return ctx;
}

bool replayer_open(struct replayer *replayer, const struct config *config,
                   const struct trace_reader *reader, const uint16_t *tenant_of,
                   struct error *error)
{
    const struct trace_shape shape = trace_shape(reader);
    *replayer = (struct replayer){
        .reader = reader,
        .charge = config->charge,
        .tenant_of = tenant_of,
        .follows_ttls =
            shape.format == TRACE_RECORDING || (shape.has_ttl_column && shape.has_times),
        .counts = calloc(TRACE_CLIENTS_MAX, sizeof *replayer->counts),
    };
    if (!replayer->counts)
        return error_set(error, "out of memory");
    replayer->ctx = open_scaled(config, shape.sample, error);
    for (unsigned i = 1; replayer->ctx && i < config->tenant_count; i++)
        replayer->follows_ttls |= sim_keyspace(replayer->ctx, i) != sim_keyspace(replayer->ctx, 0);
    return replayer->ctx != NULL;
}

void replayer_close(struct replayer *replayer)
{
    local_cache_close(replayer->ctx);
    expiry_free(&replayer->expiry);
    free(replayer->counts);
}

static uint16_t tenant_of(const struct replayer *replayer, const struct trace_request *request)
{
    return replayer->tenant_of ? replayer->tenant_of[request->client] : 0;
}

/* The simulated key holds the object's number, so it is at least 8 bytes long. */
static uint8_t key_length_of(const struct trace_request *request)
{
    const uint8_t least = sizeof request->object;
    return request->key_length > least ? request->key_length : least;
}

uint32_t replayer_length(enum charge_unit charge, const struct trace_request *request)
{
    if (charge != CHARGE_FOOTPRINT)
        return charge == CHARGE_COUNT ? 1 : request->size;
    const uint64_t length = cache_item_length(charge, true, key_length_of(request), request->size);
    return length < UINT32_MAX ? (uint32_t)length : UINT32_MAX;
}

static inline struct sim_access access_of(const struct replayer *replayer,
                                          const struct trace_request *request, padded_key key)
{
    struct sim_access access = {
        .key = (const char *)&request->object,
        .key_length = sizeof request->object,
        .tenant = tenant_of(replayer, request),
        .length = request->size,
    };
    if (replayer->charge == CHARGE_FOOTPRINT) {
        access.key_length = key_length_of(request);
        access.key = memset(key, 0, access.key_length);
        memcpy(key, &request->object, sizeof request->object);
    }
    return access;
}

static void count_read(struct replayer *replayer, const struct trace_request *request,
                       enum sim_result result)
{
    if (request->is_warmup)
        return;
    struct read_counts *counts = &replayer->counts[request->client];
    const uint64_t is_miss = result != SIM_LIST_HIT;
    counts->reads++;
    counts->misses += is_miss;
    counts->shared_hits += result == SIM_SHARED_HIT;
    counts->bytes += request->size;
    counts->missed_bytes += is_miss * request->size;
}

/* Gives the object another number in each keyspace. Doing it twice gives the first number back. */
static void mix_in_keyspace(const struct replayer *replayer, struct trace_request *request)
{
    request->object ^= random_mix(sim_keyspace(replayer->ctx, tenant_of(replayer, request)));
}

/* False if out of memory, as for the next two. */
static bool follow_ttl(struct replayer *replayer, struct trace_request request, bool has_filled)
{
    if (!replayer->follows_ttls || (request.ttl == 0 && replayer->expiry.count == 0))
        return true;
    mix_in_keyspace(replayer, &request);
    return expiry_track(&replayer->expiry, &request, has_filled);
}

static bool replay_other(struct replayer *replayer, const struct trace_request *request)
{
    padded_key key;
    const struct sim_access access = access_of(replayer, request, key);
    const enum trace_action action = request->action;
    if (action == TRACE_EXPIRE && replayer->follows_ttls)
        return true;
    const bool fills = action == TRACE_FILL && !sim_is_listed(replayer->ctx, &access);
    if (request->follows_miss && !request->is_warmup) {
        replayer->counts[request->client].bytes += request->size;
        replayer->counts[request->client].missed_bytes += fills ? request->size : 0;
    }
    if (action == TRACE_READ)
        count_read(replayer, request, sim_read(replayer->ctx, &access));
    else if (action == TRACE_WRITE || fills ||
             (request->sets_size && sim_is_listed(replayer->ctx, &access)))
        sim_write(replayer->ctx, &access);
    else if (action == TRACE_TOUCH)
        sim_read(replayer->ctx, &access);
    else if (action != TRACE_FILL)
        sim_delete(replayer->ctx, &access);
    return follow_ttl(replayer, *request, fills);
}

static bool replay_fetches(struct replayer *replayer, const struct trace_request *requests,
                           size_t count)
{
    padded_key keys[FETCH_BATCH];
    struct sim_access accesses[FETCH_BATCH];
    enum sim_result results[FETCH_BATCH];
    for (size_t i = 0; i < count; i++)
        accesses[i] = access_of(replayer, &requests[i], keys[i]);
    if (count > 0)
        sim_access_batch(replayer->ctx, accesses, count, results);
    for (size_t i = 0; i < count; i++) {
        count_read(replayer, &requests[i], results[i]);
        if (!follow_ttl(replayer, requests[i], results[i] == SIM_MISS))
            return false;
    }
    return true;
}

/* How many requests at the front are TRACE_FETCH, with no expiry that could fall between them. */
static size_t count_fetches(const struct replayer *replayer, const struct trace_request *requests,
                            size_t most)
{
    size_t count = 0;
    while (count < most && count < FETCH_BATCH && requests[count].action == TRACE_FETCH &&
           (!replayer->follows_ttls || requests[count].time == requests->time))
        count++;
    return count;
}

static void expire_until(struct replayer *replayer, uint32_t time)
{
    for (struct trace_request due = {.time = time}; expiry_pop_due(&replayer->expiry, &due);) {
        padded_key key;
        mix_in_keyspace(replayer, &due);
        const struct sim_access access = access_of(replayer, &due, key);
        sim_delete(replayer->ctx, &access);
    }
}

bool replayer_run(struct replayer *replayer, const struct trace_request *requests, size_t count,
                  struct error *error)
{
    for (size_t done = 0; done < count;) {
        expire_until(replayer, requests[done].time);
        const size_t fetches = count_fetches(replayer, requests + done, count - done);
        if (fetches > 0 ? !replay_fetches(replayer, requests + done, fetches)
                        : !replay_other(replayer, &requests[done]))
            return error_set(error, "out of memory");
        done += fetches > 0 ? fetches : 1;
    }
    return true;
}

void replayer_finish(struct replayer *replayer)
{
    for (size_t i = 0; i < trace_client_count(replayer->reader); i++) {
        struct read_counts *counts = &replayer->counts[i];
        const uint64_t reads =
            trace_corrected_reads(replayer->reader, i, counts->reads, counts->misses);
        /* The hits that this adds or takes away are taken to be of the mean size of all hits. */
        if (reads != counts->reads && counts->reads > counts->misses)
            counts->bytes =
                counts->missed_bytes + (uint64_t)((double)(counts->bytes - counts->missed_bytes) *
                                                  (double)(reads - counts->misses) /
                                                  (double)(counts->reads - counts->misses));
        counts->reads = reads;
    }
}

struct read_counts replayer_total(const struct replayer *replayer)
{
    struct read_counts total = {0};
    for (size_t i = 0; i < trace_client_count(replayer->reader); i++) {
        total.reads += replayer->counts[i].reads;
        total.misses += replayer->counts[i].misses;
        total.shared_hits += replayer->counts[i].shared_hits;
        total.bytes += replayer->counts[i].bytes;
        total.missed_bytes += replayer->counts[i].missed_bytes;
    }
    return total;
}
