#include "proxy-sim/trace/replayer.h"

#include <stdlib.h>
#include <string.h>

#include "patches/sharing/cache.h"

enum {
    RUN_MAX = 128, /* reads that are played together, so that their cache misses overlap */
};

typedef char padded_key[UINT8_MAX];

bool player_open(struct player *player, const struct config *config, const uint16_t *tenant_of,
                 struct error *error)
{
    *player = (struct player){.charge = config->charge, .tenant_of = tenant_of};
    player->scores = calloc(TRACE_CLIENTS_MAX, sizeof *player->scores);
    if (!player->scores)
        return error_set(error, "out of memory");
    player->ctx = local_open(config, error);
    return player->ctx != NULL;
}

void player_close(struct player *player)
{
    local_close(player->ctx);
    free(player->scores);
}

/* The key is the object's number, so it is never shorter than that. */
static uint8_t key_length_of(const struct trace_request *request)
{
    const uint8_t least = sizeof request->object;
    return request->key_length > least ? request->key_length : least;
}

uint32_t player_length(enum charge_unit charge, const struct trace_request *request)
{
    if (charge != CHARGE_FOOTPRINT)
        return charge == CHARGE_COUNT ? 1 : request->size;
    const uint64_t length = cache_item_length(charge, true, key_length_of(request), request->size);
    return length < UINT32_MAX ? (uint32_t)length : UINT32_MAX;
}

static struct visit visit_of(const struct player *player, const struct trace_request *request,
                             padded_key key)
{
    struct visit visit = {
        .key = (const char *)&request->object,
        .key_length = sizeof request->object,
        .tenant = player->tenant_of ? player->tenant_of[request->client] : 0,
        .length = request->size,
    };
    if (player->charge == CHARGE_FOOTPRINT) {
        visit.key_length = key_length_of(request);
        visit.key = memset(key, 0, visit.key_length);
        memcpy(key, &request->object, sizeof request->object);
    }
    return visit;
}

static void count_read(struct player *player, const struct trace_request *request,
                       enum visit_result result)
{
    struct score *score = &player->scores[request->client];
    const uint64_t is_miss = result != VISIT_LIST_HIT;
    score->reads++;
    score->misses += is_miss;
    score->shared_hits += result == VISIT_SHARED_HIT;
    score->bytes += request->size;
    score->missed_bytes += is_miss * request->size;
}

static void play_other(struct player *player, const struct trace_request *request)
{
    padded_key key;
    const struct visit visit = visit_of(player, request, key);
    if (request->action == TRACE_READ)
        count_read(player, request, replay_read(player->ctx, &visit));
    else if (request->action == TRACE_TOUCH)
        replay_read(player->ctx, &visit);
    else if (request->action == TRACE_WRITE)
        replay_write(player->ctx, &visit);
    else
        replay_delete(player->ctx, &visit);
}

/* Plays the fetches at the front, and returns how many there were. */
static size_t play_fetches(struct player *player, const struct trace_request *requests, size_t most)
{
    padded_key keys[RUN_MAX];
    struct visit visits[RUN_MAX];
    enum visit_result results[RUN_MAX];
    size_t count = 0;
    for (; count < most && count < RUN_MAX && requests[count].action == TRACE_FETCH; count++)
        visits[count] = visit_of(player, &requests[count], keys[count]);
    if (count > 0)
        replay_visits(player->ctx, visits, count, results);
    for (size_t i = 0; i < count; i++)
        count_read(player, &requests[i], results[i]);
    return count;
}

void player_play(struct player *player, const struct trace_request *requests, size_t count)
{
    for (size_t done = 0; done < count;) {
        if (requests[done].action == TRACE_FETCH)
            done += play_fetches(player, requests + done, count - done);
        else
            play_other(player, &requests[done++]);
    }
}

struct score player_total(const struct player *player, size_t client_count)
{
    struct score total = {0};
    for (size_t i = 0; i < client_count; i++) {
        total.reads += player->scores[i].reads;
        total.misses += player->scores[i].misses;
        total.shared_hits += player->scores[i].shared_hits;
        total.bytes += player->scores[i].bytes;
        total.missed_bytes += player->scores[i].missed_bytes;
    }
    return total;
}
