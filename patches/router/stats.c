#include "patches/router/stats.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "memcached/stats/serve_times.h"
#include "patches/router/backlog.h"
#include "patches/router/worker.h"

#define LINK_COUNT_ROW(constant, name, help) {name, "replica_" name, help},
static const struct {
    const char *stat, *metric, *help;
} link_counts[LINK_COUNTS] = {LINK_COUNT_TABLE(LINK_COUNT_ROW)};

/* A tenant, or the whole router. */
struct usage {
    uint64_t limit, bytes, items; /* in the directory */
    uint64_t bandwidth_waits;
    struct tenant_counts counts; /* ever, for a tenant's number */
};

/* The names are the server's, so that the same tools can read them. A router has no lists: a budget
 * is a part of the directory, and every hit is a list hit. */
#define USAGE(member) offsetof(struct usage, member)
static const struct tenant_figure {
    const char *stat, *metric;
    enum metric_type type;
    size_t offset;
    const char *help;
} tenant_figures[] = {
#define ROW(name, type, member, help)                   \
    {                                                   \
        name, "tenant_" name, type, USAGE(member), help \
    }
    ROW("budget", METRIC_GAUGE, limit, "The tenant's part of the directory, in bytes."),
    ROW("charged", METRIC_GAUGE, bytes, "What its keys take of that."),
    ROW("items", METRIC_GAUGE, items, "Keys that it was the last to write."),
    ROW("list_hits", METRIC_COUNTER, counts.of[TENANT_HITS], "Reads that a replica answered."),
    ROW("misses", METRIC_COUNTER, counts.of[TENANT_MISSES], "Reads that were answered as absent."),
    ROW("evictions", METRIC_COUNTER, counts.of[TENANT_EVICTIONS],
        "Keys forgotten for lack of room."),
    ROW("bandwidth_waits", METRIC_COUNTER, bandwidth_waits, "Requests that waited for bandwidth."),
#undef ROW
    {0},
};

/* ---- Collecting ---- */

static void add_directory(struct usage *usage, struct keyspace *keyspace, uint32_t now)
{
    const struct directory_totals totals = directory_totals(&keyspace->directory, now);
    usage->items += totals.items;
    usage->bytes += totals.bytes;
    usage->counts.of[TENANT_EVICTIONS] += totals.evictions;
}

static void add_workers(struct usage *usage, const struct router *router, unsigned number)
{
    for (unsigned worker = 0; worker < router->workers; worker++)
        for (enum tenant_count count = 0; count < TENANT_EVICTIONS; count++)
            usage->counts.of[count] +=
                counter_read(&router->ctxs[worker].tenants[number].counts[count]);
}

/* `number` may be TENANT_ALL. */
static struct usage read_usage(const struct router *router, const struct topology *topology,
                               unsigned number, uint32_t now)
{
    if (number == TENANT_ALL) {
        struct usage all = {.limit = router->directory_bytes,
                            .counts.of[TENANT_EVICTIONS] = router->former_evictions};
        for (unsigned i = 0; i < topology->keyspace_count; i++)
            add_directory(&all, topology->keyspaces[i], now);
        for (unsigned i = 0; i < TENANTS_MAX; i++)
            add_workers(&all, router, i);
        return all;
    }
    struct keyspace *keyspace = topology->by_number[number]->keyspace;
    struct usage usage = {.limit = topology->tenant_bytes,
                          .bandwidth_waits = atomic_load(&router->tenants[number].bucket.waits)};
    add_workers(&usage, router, number);
    /* In a shared keyspace this only carries out a flush that is due. */
    add_directory(&usage, keyspace, now);
    if (keyspace_is_shared(keyspace)) {
        const struct dir_owner *owner = &keyspace->directory.owners[number];
        usage.items = atomic_load(&owner->items);
        usage.bytes = usage.items * DIRECTORY_KEY_BYTES;
        usage.counts.of[TENANT_EVICTIONS] = atomic_load(&owner->evictions);
    }
    return usage;
}

static struct usage usage_since(const struct router_ctx *ctx, const struct topology *topology,
                                unsigned number, bool since_reset)
{
    const struct tenant_state *state = &ctx->router->tenants[number];
    pthread_mutex_lock(&ctx->router->lock);
    const struct tenant_counts before = since_reset ? state->at_reset : state->at_start;
    pthread_mutex_unlock(&ctx->router->lock);
    struct usage usage = read_usage(ctx->router, topology, number, ctx->now);
    for (enum tenant_count count = 0; count < TENANT_COUNTS; count++)
        usage.counts.of[count] -= before.of[count];
    return usage;
}

static uint64_t figure_in(const struct usage *usage, const struct tenant_figure *figure)
{
    return *(const uint64_t *)((const char *)usage + figure->offset);
}

void router_stats_carry_over(struct router *router, const struct topology *before)
{
    const struct topology *topology = router->topology;
    const uint32_t now = router->ctxs[0].now;
    for (unsigned i = 0; i < before->keyspace_count; i++) {
        struct keyspace *keyspace = before->keyspaces[i];
        if (topology_find_keyspace(topology, span_of_string(keyspace->prefix.text)) == NULL)
            router->former_evictions += directory_totals(&keyspace->directory, now).evictions;
    }
    for (unsigned i = 0; i < topology->tenant_count; i++) {
        const unsigned number = topology->tenants[i].number;
        const struct router_tenant *was = before->by_number[number];
        if (was != NULL && was->keyspace == topology->tenants[i].keyspace)
            continue;
        struct tenant_state *state = &router->tenants[number];
        state->at_start = state->at_reset = read_usage(router, topology, number, now).counts;
        atomic_store(&state->bucket.waits, 0);
    }
}

/* A replica's upstreams as someone sees them: a tenant its own, and TENANT_ALL every one. */
struct upstream_range {
    const struct upstream *first, *end;
};

static struct upstream_range upstreams_of(const struct topology *topology, unsigned replica,
                                          unsigned tenant)
{
    const struct upstream *all = topology->upstreams;
    if (tenant == TENANT_ALL)
        return (struct upstream_range){all + topology->replicas[replica].first_upstream,
                                       all + topology->replicas[replica].upstream_end};
    const struct upstream *own = all + topology->by_number[tenant]->upstreams[replica];
    return (struct upstream_range){own, own + 1};
}

static bool all_are(struct upstream_range range, bool (*test)(const struct health *health))
{
    while (range.first < range.end && test(range.first->health))
        range.first++;
    return range.first == range.end;
}

static uint64_t link_total(struct upstream_range range, enum link_count count, bool since_reset)
{
    uint64_t total = 0;
    for (; range.first < range.end; range.first++) {
        const struct health *health = range.first->health;
        total -= since_reset ? atomic_load(&health->at_reset[count]) : 0;
        total += health_total(health, count);
    }
    return total;
}

/* ---- `stats` ---- */

struct stat_name {
    char text[NAME_BYTES_MAX + 32];
};

/* `owner` may be NULL. */
static struct stat_name name_of(const char *owner, const char *field)
{
    struct stat_name name;
    snprintf(name.text, sizeof name.text, "%s%s%s", owner != NULL ? owner : "",
             owner != NULL ? ":" : "", field);
    return name;
}

static void put(struct stat_sink *sink, const char *name, uint64_t value)
{
    char text[sizeof "18446744073709551615"];
    snprintf(text, sizeof text, "%" PRIu64, value);
    sink->put(sink, name, text);
}

static void report_general(const struct router_ctx *ctx, const struct topology *topology,
                           unsigned tenant, struct stat_sink *sink)
{
    const struct usage usage = usage_since(ctx, topology, tenant, true);
    put(sink, "limit_maxbytes", usage.limit);
    put(sink, "bytes", usage.bytes);
    put(sink, "curr_items", usage.items);
    put(sink, "total_items", usage.counts.of[TENANT_WRITTEN]);
    put(sink, "evictions", usage.counts.of[TENANT_EVICTIONS]);

    unsigned up = 0;
    unsigned in_sync = 0;
    for (unsigned i = 0; i < topology->replica_count; i++) {
        up += all_are(upstreams_of(topology, i, tenant), health_is_up);
        in_sync += all_are(upstreams_of(topology, i, tenant), backlog_is_in_sync);
    }
    put(sink, "replicas", topology->replica_count);
    put(sink, "replicas_up", up);
    put(sink, "replicas_in_sync", in_sync);
}

static void report_tenant(const struct router_ctx *ctx, const struct topology *topology,
                          const struct router_tenant *tenant, bool is_named, struct stat_sink *sink)
{
    const char *owner = is_named ? tenant->name : NULL;
    const struct usage usage = usage_since(ctx, topology, tenant->number, true);
    sink->put(sink, name_of(owner, "name").text, tenant->name);
    for (const struct tenant_figure *figure = tenant_figures; figure->stat != NULL; figure++)
        put(sink, name_of(owner, figure->stat).text, figure_in(&usage, figure));
    put(sink, name_of(owner, "total_items").text, usage.counts.of[TENANT_WRITTEN]);
    /* These need lists. They are here because scripts written for the server add them up. */
    put(sink, name_of(owner, "shared_hits").text, 0);
    put(sink, name_of(owner, "ripple_evictions").text, 0);
    const struct serve_percentiles times =
        serve_times_recent(ctx->base.backend->serve_times, tenant->number);
    put(sink, name_of(owner, "serve_time_p50_us").text, times.p50_us);
    put(sink, name_of(owner, "serve_time_p99_us").text, times.p99_us);
}

static void report_replica(const char *name, struct upstream_range range, struct stat_sink *sink)
{
    uint64_t pending = 0;
    for (const struct upstream *upstream = range.first; upstream < range.end; upstream++)
        pending += health_pending(upstream->health);
    sink->put(sink, name_of(name, "address").text, address_format(&range.first->address).text);
    sink->put(sink, name_of(name, "state").text, all_are(range, health_is_up) ? "up" : "down");
    put(sink, name_of(name, "in_sync").text, all_are(range, backlog_is_in_sync));
    put(sink, name_of(name, "pending").text, pending);
    for (enum link_count count = 0; count < LINK_COUNTS; count++)
        put(sink, name_of(name, link_counts[count].stat).text, link_total(range, count, true));
}

static void reset_usage(const struct router_ctx *ctx, const struct topology *topology,
                        unsigned number)
{
    const struct usage usage = read_usage(ctx->router, topology, number, ctx->now);
    pthread_mutex_lock(&ctx->router->lock);
    ctx->router->tenants[number].at_reset = usage.counts;
    pthread_mutex_unlock(&ctx->router->lock);
}

/* Tenants may share links, so one among several resets only its own counts. */
static void reset_counts(const struct router_ctx *ctx, const struct topology *topology,
                         unsigned tenant)
{
    if (tenant != TENANT_ALL && topology->tenant_count > 1) {
        reset_usage(ctx, topology, tenant);
        return;
    }
    reset_usage(ctx, topology, TENANT_ALL);
    for (unsigned i = 0; i < topology->tenant_count; i++)
        reset_usage(ctx, topology, topology->tenants[i].number);
    for (unsigned i = 0; i < topology->upstream_count; i++) {
        struct health *health = topology->upstreams[i].health;
        for (enum link_count count = 0; count < LINK_COUNTS; count++)
            atomic_store(&health->at_reset[count], health_total(health, count));
    }
}

bool router_stats(struct backend_ctx *base, unsigned tenant, const char *group,
                  struct stat_sink *sink)
{
    struct router_ctx *ctx = router_ctx_of(base);
    router_ctx_tick(ctx);
    struct topology *topology = router_topology(ctx->router);
    bool is_known = true;
    if (tenant != TENANT_ALL && topology->by_number[tenant] == NULL)
        is_known = false;
    else if (group[0] == '\0')
        report_general(ctx, topology, tenant, sink);
    else if (strcmp(group, "reset") == 0)
        reset_counts(ctx, topology, tenant);
    else if (strcmp(group, "tenant") == 0 && tenant != TENANT_ALL)
        report_tenant(ctx, topology, topology->by_number[tenant], false, sink);
    else if (strcmp(group, "tenants") == 0 && tenant == TENANT_ALL)
        for (unsigned i = 0; i < topology->tenant_count; i++)
            report_tenant(ctx, topology, &topology->tenants[i], true, sink);
    else if (strcmp(group, "replicas") == 0)
        for (unsigned i = 0; i < topology->replica_count; i++)
            report_replica(topology->replicas[i].name, upstreams_of(topology, i, tenant), sink);
    else
        is_known = strcmp(group, "slabs") == 0 || strcmp(group, "items") == 0;
    topology_release(topology);
    return is_known;
}

/* ---- Metrics ---- */

static void put_metric(struct metric_sink *sink, const char *name, enum metric_type type,
                       const char *help, uint64_t value)
{
    sink->begin(sink, name, type, help);
    sink->put(sink, (struct sample){.value = value});
}

static void measure_tenants(const struct router_ctx *ctx, const struct topology *topology,
                            struct metric_sink *sink)
{
    struct usage usages[TENANTS_MAX];
    const unsigned count = topology->tenant_count;
    for (unsigned i = 0; i < count; i++)
        usages[i] = usage_since(ctx, topology, topology->tenants[i].number, false);
    for (const struct tenant_figure *figure = tenant_figures; figure->stat != NULL; figure++) {
        sink->begin(sink, figure->metric, figure->type, figure->help);
        for (unsigned i = 0; i < count; i++)
            sink->put(sink, (struct sample){NULL, "tenant", topology->tenants[i].name,
                                            figure_in(&usages[i], figure)});
    }
}

static void measure_replicas(const struct topology *topology, struct metric_sink *sink)
{
    const struct router_replica *replicas = topology->replicas;
    sink->begin(sink, "replica_up", METRIC_GAUGE, "Whether every worker's link is in service.");
    for (unsigned i = 0; i < topology->replica_count; i++)
        sink->put(sink,
                  (struct sample){NULL, "replica", replicas[i].name,
                                  all_are(upstreams_of(topology, i, TENANT_ALL), health_is_up)});
    sink->begin(sink, "replica_in_sync", METRIC_GAUGE, "Whether it is up, and has been refilled.");
    for (unsigned i = 0; i < topology->replica_count; i++)
        sink->put(sink, (struct sample){
                            NULL, "replica", replicas[i].name,
                            all_are(upstreams_of(topology, i, TENANT_ALL), backlog_is_in_sync)});
    for (enum link_count count = 0; count < LINK_COUNTS; count++) {
        sink->begin(sink, link_counts[count].metric, METRIC_COUNTER, link_counts[count].help);
        for (unsigned i = 0; i < topology->replica_count; i++)
            sink->put(sink, (struct sample){
                                NULL, "replica", replicas[i].name,
                                link_total(upstreams_of(topology, i, TENANT_ALL), count, false)});
    }
}

void router_metrics(struct backend_ctx *base, struct metric_sink *sink)
{
    struct router_ctx *ctx = router_ctx_of(base);
    router_ctx_tick(ctx);
    struct topology *topology = router_topology(ctx->router);
    const struct usage all = usage_since(ctx, topology, TENANT_ALL, false);
    put_metric(sink, "directory_keys", METRIC_GAUGE, "Keys that the router knows.", all.items);
    put_metric(sink, "directory_bytes", METRIC_GAUGE, "Memory that they take.", all.bytes);
    put_metric(sink, "directory_limit_bytes", METRIC_GAUGE, "Memory that they may take.",
               all.limit);
    put_metric(sink, "directory_evictions", METRIC_COUNTER, "Keys forgotten for lack of room.",
               all.counts.of[TENANT_EVICTIONS]);
    measure_tenants(ctx, topology, sink);
    measure_replicas(topology, sink);
    topology_release(topology);
}
