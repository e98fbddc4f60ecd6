#include "proxy-sim/trace/replayer.h"

#include <stdlib.h>
#include <string.h>

#include "patches/sharing/cache.h"

enum {
    FETCH_BATCH = 128, /* reads that are run together, so that their CPU cache misses overlap */
};

typedef char padded_key[UINT8_MAX];

bool replayer_open(struct replayer *replayer, const struct config *config,
                   const uint16_t *tenant_of, struct error *error)
{
    *replayer = (struct replayer){.charge = config->charge, .tenant_of = tenant_of};
    replayer->counts = calloc(TRACE_CLIENTS_MAX, sizeof *replayer->counts);
    if (!replayer->counts)
        return error_set(error, "out of memory");
    replayer->ctx = local_cache_open(config, error);
    return replayer->ctx != NULL;
}

void replayer_close(struct replayer *replayer)
{
    local_cache_close(replayer->ctx);
    free(replayer->counts);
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

static struct sim_access access_of(const struct replayer *replayer,
                                   const struct trace_request *request, padded_key key)
{
    struct sim_access access = {
        .key = (const char *)&request->object,
        .key_length = sizeof request->object,
        .tenant = replayer->tenant_of ? replayer->tenant_of[request->client] : 0,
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
    struct read_counts *counts = &replayer->counts[request->client];
    const uint64_t is_miss = result != SIM_LIST_HIT;
    counts->reads++;
    counts->misses += is_miss;
    counts->shared_hits += result == SIM_SHARED_HIT;
    counts->bytes += request->size;
    counts->missed_bytes += is_miss * request->size;
}

static void replay_other(struct replayer *replayer, const struct trace_request *request)
{
    padded_key key;
    const struct sim_access access = access_of(replayer, request, key);
    if (request->action == TRACE_READ)
        count_read(replayer, request, sim_read(replayer->ctx, &access));
    else if (request->action == TRACE_TOUCH)
        sim_read(replayer->ctx, &access);
    else if (request->action == TRACE_WRITE)
        sim_write(replayer->ctx, &access);
    else
        sim_delete(replayer->ctx, &access);
}

/* Replays the TRACE_FETCH requests at the front, and returns how many there were. */
static size_t replay_fetches(struct replayer *replayer, const struct trace_request *requests,
                             size_t most)
{
    padded_key keys[FETCH_BATCH];
    struct sim_access accesses[FETCH_BATCH];
    enum sim_result results[FETCH_BATCH];
    size_t count = 0;
    for (; count < most && count < FETCH_BATCH && requests[count].action == TRACE_FETCH; count++)
        accesses[count] = access_of(replayer, &requests[count], keys[count]);
    if (count > 0)
        sim_access_batch(replayer->ctx, accesses, count, results);
    for (size_t i = 0; i < count; i++)
        count_read(replayer, &requests[i], results[i]);
    return count;
}

void replayer_run(struct replayer *replayer, const struct trace_request *requests, size_t count)
{
    for (size_t done = 0; done < count;) {
        if (requests[done].action == TRACE_FETCH)
            done += replay_fetches(replayer, requests + done, count - done);
        else
            replay_other(replayer, &requests[done++]);
    }
}

struct read_counts replayer_total(const struct replayer *replayer, size_t client_count)
{
    struct read_counts total = {0};
    for (size_t i = 0; i < client_count; i++) {
        total.reads += replayer->counts[i].reads;
        total.misses += replayer->counts[i].misses;
        total.shared_hits += replayer->counts[i].shared_hits;
        total.bytes += replayer->counts[i].bytes;
        total.missed_bytes += replayer->counts[i].missed_bytes;
    }
    return total;
}
