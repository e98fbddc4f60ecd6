/* A router's statistics for each of its links, read during a replay and shown afterwards. */
#pragma once

#include <jansson.h>
#include <stdio.h>

#include "bench/client/sync_client.h"
#include "patches/replication/replication.h"

enum link_stat {
    LINK_STAT_READS,
    LINK_STAT_HITS,
    LINK_STAT_WRITES,
    LINK_STAT_REPAIRS,
    LINK_STAT_OUTDATED,
    LINK_STAT_LOSSES,
    LINK_STAT_SKIPS,
    LINK_STAT_TIMEOUTS,
    LINK_STAT_COUNT,
};

/* In the order of the file's replicas. */
struct link_stats {
    uint64_t values[REPLICAS_MAX][LINK_STAT_COUNT];
    uint64_t addresses[REPLICAS_MAX]; /* hashed: they tell which tenants share a link */
};

/* From `stats replicas`. Fails unless the server is a router with all of these replicas. */
bool link_stats_read(struct link_stats *links, const struct replication *replication,
                     struct sync_client *client, struct error *error);
/* Polls until the router waits for no replica, and so has finished its repairs. */
bool link_stats_await_idle(struct sync_client *client, struct error *error);
void link_stats_subtract(struct link_stats *links, const struct link_stats *earlier);
/* Adds up what each of `count` tenants sees, with a link that several share counted once. */
void link_stats_sum(struct link_stats *sum, const struct link_stats *tenants, size_t count);

void link_stats_print(const struct link_stats *links, const struct replication *replication,
                      FILE *out);
json_t *link_stats_json(const struct link_stats *links, const struct replication *replication);
/* Warns of real outages and time-outs. The model knows only of the injected losses. */
void link_stats_warn(const struct link_stats *links, const struct replication *replication);
