/* Any request can evict from any list, through the ripple, and a server keeps no order between
 * connections. So each request waits for the previous reply, and the server sees exactly the
 * generator's sequence.
 *
 * To a client a shared hit looks like any other hit, and only the tenant's statistics tell them
 * apart. They are read whenever the tenant switches to another flow after a hit, and at the end. */
#include "bench/run/replay.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "base/clock.h"
#include "bench/allocate.h"
#include "bench/client/sync_client.h"

#define UNREACHABLE "SERVER_ERROR no replica could be reached"

/* A tenant's connection. */
struct tenant_client {
    bool is_open; /* a tenant with no flow needs none */
    struct sync_client sync;
    struct tenant_stats first, last; /* as read when measuring began, and most recently */
    uint64_t hits, misses;           /* since `last` */
    size_t flow;                     /* the one that all of those hits belong to */
};

struct replay {
    const struct scenario *scenario;
    const struct address *addresses;
    struct tenant_client *clients;
    struct measurement *measurement;
    uint64_t timeout_ns;
    bool is_measuring;
    uint64_t start_ns, start_cpu_ns; /* when measuring began */
    struct link_stats *links; /* as each tenant saw them then, and at the end the difference */
    bool watches_cpu;
    clockid_t server_clock;
};

static bool prefix_error(const struct replay *replay, size_t tenant, struct error *error)
{
    if (replay->scenario->replication)
        return error_prefix(error, "the router at %s",
                            address_format(&replay->addresses[tenant]).text);
    return error_prefix(error, "tenant %s at %s", replay->scenario->config.tenants[tenant].name,
                        address_format(&replay->addresses[tenant]).text);
}

static uint64_t server_cpu_ns(const struct replay *replay)
{
    struct timespec used = {0};
    if (replay->watches_cpu)
        clock_gettime(replay->server_clock, &used);
    return (uint64_t)used.tv_sec * NS_PER_SECOND + (uint64_t)used.tv_nsec;
}

/* Reads the server's statistics, as the baseline to subtract later. */
static bool read_start_stats(struct replay *replay, struct tenant_client *client,
                             struct error *error)
{
    const struct replication *replication = replay->scenario->replication;
    if (replication)
        return link_stats_read(&replay->links[client - replay->clients], replication, &client->sync,
                               error);
    if (!sync_client_tenant_stats(&client->sync, &client->first, error))
        return false;
    client->last = client->first;
    return true;
}

static bool open_client(struct replay *replay, size_t tenant, struct error *error)
{
    const char *name = replay->scenario->config.tenants[tenant].name;
    struct tenant_client *client = &replay->clients[tenant];
    if (client->is_open)
        return true;
    client->is_open = true;
    if (!sync_client_open(&client->sync, &replay->addresses[tenant], replay->timeout_ns, error))
        return replay->scenario->replication ? error_prefix(error, "the router")
                                             : error_prefix(error, "tenant %s", name);
    if (!read_start_stats(replay, client, error))
        return prefix_error(replay, tenant, error);
    if (!client->first.name[0])
        replay->measurement->lacks_tenants |= !replay->scenario->replication;
    else if (strcasecmp(client->first.name, name) != 0) {
        error_set(error, "the server has tenant %s there; was it started with this file?",
                  client->first.name);
        return prefix_error(replay, tenant, error);
    }
    return true;
}

/* Splits the hits since the last reading of the statistics into list hits and shared hits. */
static bool attribute_hits(struct replay *replay, struct tenant_client *client, struct error *error)
{
    struct tenant_stats now = {0};
    if (!replay->scenario->replication && !sync_client_tenant_stats(&client->sync, &now, error))
        return false;
    uint64_t shared_hits = now.shared_hits - client->last.shared_hits;
    uint64_t hits = now.list_hits - client->last.list_hits + shared_hits;
    uint64_t misses = now.misses - client->last.misses;
    if (now.name[0] && (hits != client->hits || misses != client->misses))
        return error_set(error,
                         "the server counted %" PRIu64 " hits and %" PRIu64 " misses where this "
                         "client saw %" PRIu64 " and %" PRIu64 "; is another client at work?",
                         hits, misses, client->hits, client->misses);
    replay->measurement->flows[client->flow].list_hits += client->hits - shared_hits;
    replay->measurement->flows[client->flow].shared_hits += shared_hits;
    client->last = now;
    client->hits = client->misses = 0;
    return true;
}

static bool timed_get(struct replay *replay, struct tenant_client *client, struct span key,
                      bool *is_hit, struct error *error)
{
    uint64_t start_ns = clock_now_ns();
    if (!sync_client_get(&client->sync, key, is_hit, error))
        return false;
    if (replay->is_measuring) {
        histogram_add(&replay->measurement->gets, clock_now_ns() - start_ns);
        replay->measurement->flows[client->flow].requests++;
        ++*(*is_hit ? &client->hits : &client->misses);
    }
    /* A router answers with the first copy, and repairs the other replicas when all have replied.
     * The next request must not reach them before that repair does. */
    const struct replication *replication = replay->scenario->replication;
    const bool may_repair = *is_hit && replication && replication->replica_count > 1;
    return !may_repair || link_stats_await_idle(&client->sync, error);
}

/* A TRACE_FILL is sent as an add, and counts as a set only if the key was absent. */
static bool timed_set(struct replay *replay, struct tenant_client *client,
                      const struct replay_request *request, bool *is_stored, struct error *error)
{
    struct measurement *measurement = replay->measurement;
    uint64_t start_cpu_ns = server_cpu_ns(replay);
    uint64_t start_ns = clock_now_ns();
    if (!(request->action == TRACE_FILL ? sync_client_add : sync_client_set)(
            &client->sync, request->key, request->size, is_stored, error))
        return false;
    if (!replay->is_measuring || (!*is_stored && strcmp(error->message, "NOT_STORED") == 0))
        return true;
    histogram_add(&measurement->sets, clock_now_ns() - start_ns);
    measurement->set_cpu_ns += server_cpu_ns(replay) - start_cpu_ns;
    if (!*is_stored && strcmp(error->message, UNREACHABLE) == 0) {
        measurement->unreachable_sets++;
    } else if (!*is_stored) {
        measurement->refused_sets++;
        measurement->last_refusal = *error;
    }
    return true;
}

static bool execute(struct replay *replay, size_t tenant, const struct replay_request *request,
                    bool *has_filled, struct error *error)
{
    struct tenant_client *client = &replay->clients[tenant];
    if (client->hits > 0 && client->flow != request->flow && !attribute_hits(replay, client, error))
        return false;
    client->flow = request->flow;
    bool may_write = replay->scenario->config.tenants[tenant].access == ACCESS_READ_WRITE;
    bool is_hit;
    switch (request->action) {
    case TRACE_FETCH:
        return timed_get(replay, client, request->key, &is_hit, error) &&
               (is_hit || !may_write || timed_set(replay, client, request, has_filled, error));
    case TRACE_READ:
        return timed_get(replay, client, request->key, &is_hit, error);
    case TRACE_WRITE:
    case TRACE_FILL:
        return timed_set(replay, client, request, has_filled, error);
    case TRACE_TOUCH:
        return sync_client_touch(&client->sync, request->key, error);
    case TRACE_DELETE:
    case TRACE_EXPIRE:
        break;
    }
    return sync_client_delete(&client->sync, request->key, error);
}

bool replay_send(struct replay *replay, const struct replay_request *request, bool *has_filled,
                 struct error *error)
{
    *has_filled = false;
    size_t tenant = replay->scenario->flows[request->flow].tenant;
    replay->measurement->warmup += !replay->is_measuring && request->action != TRACE_EXPIRE;
    return execute(replay, tenant, request, has_filled, error) ||
           prefix_error(replay, tenant, error);
}

bool replay_fetch(struct replay *replay, struct draw draw, struct error *error)
{
    char key[CATALOG_KEY_MAX];
    uint32_t length =
        (uint32_t)catalog_key(&replay->scenario->catalogs[draw.catalog], draw.rank, key);
    return replay_send(replay,
                       &(struct replay_request){TRACE_FETCH, draw.flow, {key, length}, draw.size},
                       &(bool){false}, error);
}

bool replay_begin_measuring(struct replay *replay, struct error *error)
{
    for (size_t i = 0; i < replay->scenario->config.tenant_count; i++) {
        struct tenant_client *client = &replay->clients[i];
        if (client->is_open && !read_start_stats(replay, client, error))
            return prefix_error(replay, i, error);
    }
    replay->is_measuring = true;
    replay->start_cpu_ns = server_cpu_ns(replay);
    replay->start_ns = clock_now_ns();
    return true;
}

/* A plain memcached, or mcdos in pooled mode, reports the same evictions on every tenant's
 * connection. Only the first tenant of each such server counts them. */
static bool evictions_already_counted(const struct replay *replay, size_t tenant)
{
    const struct tenant_client *clients = replay->clients;
    bool is_pooled = replay->scenario->config.mode == MODE_POOLED;
    for (size_t i = 0; (is_pooled || !clients[tenant].first.name[0]) && i < tenant; i++) {
        if (clients[i].is_open && clients[i].first.pid == clients[tenant].first.pid)
            return true;
    }
    return false;
}

static bool read_end_stats(struct replay *replay, size_t tenant, struct error *error)
{
    const struct replication *replication = replay->scenario->replication;
    struct measurement *measurement = replay->measurement;
    struct tenant_client *client = &replay->clients[tenant];
    if (!attribute_hits(replay, client, error))
        return false;
    if (replication) {
        const struct link_stats first = replay->links[tenant];
        if (!link_stats_read(&replay->links[tenant], replication, &client->sync, error))
            return false;
        link_stats_subtract(&replay->links[tenant], &first);
    } else if (!evictions_already_counted(replay, tenant)) {
        measurement->evictions += client->last.evictions - client->first.evictions;
        measurement->ripple_evictions +=
            client->last.ripple_evictions - client->first.ripple_evictions;
    }
    return true;
}

bool replay_end_measuring(struct replay *replay, struct error *error)
{
    replay->measurement->seconds = (double)(clock_now_ns() - replay->start_ns) / NS_PER_SECOND;
    replay->measurement->cpu_ns = server_cpu_ns(replay) - replay->start_cpu_ns;
    for (size_t i = 0; i < replay->scenario->config.tenant_count; i++) {
        if (replay->clients[i].is_open && !read_end_stats(replay, i, error))
            return prefix_error(replay, i, error);
    }
    link_stats_sum(&replay->measurement->links, replay->links,
                   replay->scenario->config.tenant_count);
    return true;
}

bool replay_note_budgets(struct replay *replay, uint64_t requests, struct error *error)
{
    const struct config *config = &replay->scenario->config;
    uint64_t *row = budget_history_due(&replay->measurement->budget_history, requests);
    for (size_t i = 0; row != NULL && i < config->tenant_count; i++) {
        struct tenant_stats stats;
        if (!config->tenants[i].rule.is_auto)
            continue;
        if (!open_client(replay, i, error))
            return false;
        if (!sync_client_tenant_stats(&replay->clients[i].sync, &stats, error))
            return prefix_error(replay, i, error);
        row[i] = stats.budget;
    }
    return true;
}

bool replay_watch_cpu(struct replay *replay, pid_t server, struct error *error)
{
    int cause = clock_getcpuclockid(server, &replay->server_clock);
    replay->watches_cpu = cause == 0;
    return cause == 0 || error_set(error, "cannot read the server's CPU time: %s", strerror(cause));
}

struct replay *replay_open(const struct scenario *scenario, const struct address *addresses,
                           uint64_t timeout_ns, struct measurement *measurement,
                           struct error *error)
{
    struct replay *replay = allocate(1, sizeof *replay);
    replay->scenario = scenario;
    replay->addresses = addresses;
    replay->clients = allocate(scenario->config.tenant_count, sizeof *replay->clients);
    replay->links = allocate(scenario->config.tenant_count, sizeof *replay->links);
    replay->measurement = measurement;
    replay->timeout_ns = timeout_ns;
    for (size_t i = 0; i < scenario->flow_count; i++) {
        if (!open_client(replay, scenario->flows[i].tenant, error)) {
            replay_close(replay);
            return NULL;
        }
    }
    return replay;
}

void replay_close(struct replay *replay)
{
    if (!replay)
        return;
    for (size_t i = 0; i < replay->scenario->config.tenant_count; i++) {
        if (replay->clients[i].is_open)
            sync_client_close(&replay->clients[i].sync);
    }
    free(replay->clients);
    free(replay->links);
    free(replay);
}
