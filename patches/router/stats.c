#include "patches/router/stats.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "patches/router/worker.h"

#define LINK_COUNT_ROW(constant, name, help) {name, "replica_" name, help},
static const struct {
    const char *stat, *metric, *help;
} link_counts[LINK_COUNTS] = {LINK_COUNT_TABLE(LINK_COUNT_ROW)};

static void put(struct stat_sink *sink, const char *name, uint64_t value)
{
    char text[sizeof "18446744073709551615"];
    snprintf(text, sizeof text, "%" PRIu64, value);
    sink->put(sink, name, text);
}

static struct directory_totals read_totals(struct router_ctx *ctx)
{
    router_ctx_tick(ctx);
    return directory_totals(&ctx->router->directory, ctx->now);
}

static void report_general(struct router_ctx *ctx, const struct topology *topology,
                           struct stat_sink *sink)
{
    struct router *router = ctx->router;
    pthread_mutex_lock(&router->lock);
    const struct directory_totals at_reset = router->at_reset;
    pthread_mutex_unlock(&router->lock);
    const struct directory_totals totals = read_totals(ctx);
    put(sink, "limit_maxbytes", router->directory_bytes);
    put(sink, "bytes", totals.bytes);
    put(sink, "curr_items", totals.items);
    put(sink, "total_items", totals.written - at_reset.written);
    put(sink, "evictions", totals.evictions - at_reset.evictions);

    unsigned up = 0;
    for (unsigned i = 0; i < topology->count; i++)
        up += health_is_up(topology->upstreams[i].health);
    put(sink, "replicas", topology->count);
    put(sink, "replicas_up", up);
}

struct stat_name {
    char text[NAME_BYTES_MAX + 32];
};

static struct stat_name name_of(const struct upstream *upstream, const char *field)
{
    struct stat_name name;
    snprintf(name.text, sizeof name.text, "%s:%s", upstream->name, field);
    return name;
}

static void report_replica(const struct upstream *upstream, struct stat_sink *sink)
{
    const struct health *health = upstream->health;
    sink->put(sink, name_of(upstream, "address").text, address_format(&upstream->address).text);
    sink->put(sink, name_of(upstream, "state").text, health_is_up(health) ? "up" : "down");
    put(sink, name_of(upstream, "pending").text, health_pending(health));
    for (enum link_count count = 0; count < LINK_COUNTS; count++) {
        const uint64_t at_reset = atomic_load(&health->at_reset[count]);
        put(sink, name_of(upstream, link_counts[count].stat).text,
            health_total(health, count) - at_reset);
    }
}

static void reset_counts(struct router_ctx *ctx, const struct topology *topology)
{
    const struct directory_totals totals = read_totals(ctx);
    pthread_mutex_lock(&ctx->router->lock);
    ctx->router->at_reset = totals;
    pthread_mutex_unlock(&ctx->router->lock);
    for (unsigned i = 0; i < topology->count; i++) {
        struct health *health = topology->upstreams[i].health;
        for (enum link_count count = 0; count < LINK_COUNTS; count++)
            atomic_store(&health->at_reset[count], health_total(health, count));
    }
}

bool router_stats(struct backend_ctx *ctx, unsigned tenant, const char *group,
                  struct stat_sink *sink)
{
    (void)tenant;
    struct topology *topology = router_topology(router_of(ctx->backend));
    bool is_known = true;
    if (group[0] == '\0')
        report_general(router_ctx_of(ctx), topology, sink);
    else if (strcmp(group, "reset") == 0)
        reset_counts(router_ctx_of(ctx), topology);
    else if (strcmp(group, "replicas") == 0)
        for (unsigned i = 0; i < topology->count; i++)
            report_replica(&topology->upstreams[i], sink);
    else
        is_known = strcmp(group, "slabs") == 0 || strcmp(group, "items") == 0;
    topology_release(topology);
    return is_known;
}

static void put_metric(struct metric_sink *sink, const char *name, enum metric_type type,
                       const char *help, uint64_t value)
{
    sink->begin(sink, name, type, help);
    sink->put(sink, (struct sample){.value = value});
}

static void put_sample(struct metric_sink *sink, const struct upstream *upstream, uint64_t value)
{
    sink->put(sink,
              (struct sample){.label = "replica", .label_value = upstream->name, .value = value});
}

void router_metrics(struct backend_ctx *ctx, struct metric_sink *sink)
{
    struct router *router = router_of(ctx->backend);
    const struct directory_totals totals = read_totals(router_ctx_of(ctx));
    put_metric(sink, "directory_keys", METRIC_GAUGE, "Keys that the router knows.", totals.items);
    put_metric(sink, "directory_bytes", METRIC_GAUGE, "Memory that they take.", totals.bytes);
    put_metric(sink, "directory_limit_bytes", METRIC_GAUGE, "Memory that they may take.",
               router->directory_bytes);
    put_metric(sink, "directory_evictions", METRIC_COUNTER, "Keys forgotten for lack of room.",
               totals.evictions);

    struct topology *topology = router_topology(router);
    const struct upstream *upstreams = topology->upstreams;
    sink->begin(sink, "replica_up", METRIC_GAUGE, "Whether every worker's link is in service.");
    for (unsigned i = 0; i < topology->count; i++)
        put_sample(sink, &upstreams[i], health_is_up(upstreams[i].health));
    for (enum link_count count = 0; count < LINK_COUNTS; count++) {
        sink->begin(sink, link_counts[count].metric, METRIC_COUNTER, link_counts[count].help);
        for (unsigned i = 0; i < topology->count; i++)
            put_sample(sink, &upstreams[i], health_total(upstreams[i].health, count));
    }
    topology_release(topology);
}
