/* Plays a trace's requests on the server's own store and lists, and counts them by client. */
#pragma once

#include "proxy-sim/simulator/local_cache.h"
#include "proxy-sim/trace/ttl_stream.h"

/* Of reads alone. A shared hit is a miss too. */
struct score {
    uint64_t reads, misses, shared_hits;
    uint64_t bytes, missed_bytes;
};

struct player {
    struct backend_ctx *ctx;
    enum charge_unit charge;
    const uint16_t *tenant_of; /* each client's; NULL: tenant 0 has them all */
    struct score *scores;      /* one a client */
};

/* `tenant_of` must outlive it. Either way `player` is owed player_close. */
bool player_open(struct player *player, const struct config *config, const uint16_t *tenant_of,
                 struct error *error);
void player_close(struct player *player);

/* At most FEED_HANDFUL. */
void player_play(struct player *player, const struct trace_request *requests, size_t count);
struct score player_total(const struct player *player, size_t client_count);

/* What a list pays for the request's object, if no other holds it. */
uint32_t player_length(enum charge_unit charge, const struct trace_request *request);
