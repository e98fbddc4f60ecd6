/* Through the ripple any request can change what the next one finds, on any list, and a server
 * keeps no order between connections. So each request waits for the reply to the one before, and
 * the server sees exactly the generator's sequence.
 *
 * A shared hit looks like any other hit, so only the tenant's counters can tell. They are read
 * whenever the tenant turns to another flow after a hit, and at the end. */
#include "bench/run/replay.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "base/clock.h"
#include "bench/allocate.h"
#include "bench/run/dialog.h"

#define UNREACHABLE "SERVER_ERROR no replica could be reached"

/* A tenant's connection. */
struct seat {
    bool is_taken; /* a tenant with no flow needs none */
    struct dialog dialog;
    struct counters first, last; /* as read when measuring began, and most recently */
    uint64_t hits, misses;       /* since `last` */
    size_t flow;                 /* the one that all of those hits belong to */
};

struct replay {
    const struct scenario *scenario;
    const struct address *addresses;
    struct seat *seats;
    struct measurement *measurement;
    bool is_measuring;
    uint64_t start_ns, start_cpu_ns; /* when measuring began */
    struct links first_links;
    bool watches_cpu;
    clockid_t server_clock;
};

static bool blame(const struct replay *replay, size_t tenant, struct error *error)
{
    if (replay->scenario->replication)
        return error_prefix(error, "the router at %s", address_format(replay->addresses).text);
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

/* Notes the server's counters, to count from there. */
static bool read_start(struct replay *replay, struct seat *seat, struct error *error)
{
    const struct replication *replication = replay->scenario->replication;
    if (replication)
        return links_read(&replay->first_links, replication, &seat->dialog, error);
    if (!dialog_counters(&seat->dialog, &seat->first, error))
        return false;
    seat->last = seat->first;
    return true;
}

static bool take_seat(struct replay *replay, size_t tenant, uint64_t timeout_ns,
                      struct error *error)
{
    const char *name = replay->scenario->config.tenants[tenant].name;
    struct seat *seat = &replay->seats[tenant];
    if (seat->is_taken)
        return true;
    seat->is_taken = true;
    if (!dialog_open(&seat->dialog, &replay->addresses[tenant], timeout_ns, error))
        return replay->scenario->replication ? error_prefix(error, "the router")
                                             : error_prefix(error, "tenant %s", name);
    if (!read_start(replay, seat, error))
        return blame(replay, tenant, error);
    if (!seat->first.name[0])
        replay->measurement->lacks_tenants |= !replay->scenario->replication;
    else if (strcasecmp(seat->first.name, name) != 0) {
        error_set(error, "the server has tenant %s there; was it started with this file?",
                  seat->first.name);
        return blame(replay, tenant, error);
    }
    return true;
}

/* Divides the hits since the last reading into list hits and shared hits. */
static bool settle(struct replay *replay, struct seat *seat, struct error *error)
{
    struct counters now = {0};
    if (!replay->scenario->replication && !dialog_counters(&seat->dialog, &now, error))
        return false;
    uint64_t shared_hits = now.shared_hits - seat->last.shared_hits;
    uint64_t hits = now.list_hits - seat->last.list_hits + shared_hits;
    uint64_t misses = now.misses - seat->last.misses;
    if (now.name[0] && (hits != seat->hits || misses != seat->misses))
        return error_set(error,
                         "the server counted %" PRIu64 " hits and %" PRIu64 " misses where this "
                         "client saw %" PRIu64 " and %" PRIu64 "; is another client at work?",
                         hits, misses, seat->hits, seat->misses);
    replay->measurement->flows[seat->flow].list_hits += seat->hits - shared_hits;
    replay->measurement->flows[seat->flow].shared_hits += shared_hits;
    seat->last = now;
    seat->hits = seat->misses = 0;
    return true;
}

static bool read_object(struct replay *replay, struct seat *seat, struct span key, bool *is_hit,
                        struct error *error)
{
    uint64_t start_ns = clock_now_ns();
    if (!dialog_get(&seat->dialog, key, is_hit, error))
        return false;
    if (replay->is_measuring) {
        histogram_add(&replay->measurement->gets, clock_now_ns() - start_ns);
        replay->measurement->flows[seat->flow].requests++;
        ++*(*is_hit ? &seat->hits : &seat->misses);
    }
    return true;
}

static bool fill_object(struct replay *replay, struct seat *seat, struct span key, size_t size,
                        struct error *error)
{
    struct measurement *measurement = replay->measurement;
    uint64_t start_cpu_ns = server_cpu_ns(replay);
    uint64_t start_ns = clock_now_ns();
    bool is_stored;
    if (!dialog_set(&seat->dialog, key, size, &is_stored, error))
        return false;
    if (!replay->is_measuring)
        return true;
    histogram_add(&measurement->sets, clock_now_ns() - start_ns);
    measurement->set_cpu_ns += server_cpu_ns(replay) - start_cpu_ns;
    if (!is_stored && strcmp(error->message, UNREACHABLE) == 0) {
        measurement->unreachable_sets++;
    } else if (!is_stored) {
        measurement->refused_sets++;
        measurement->last_refusal = *error;
    }
    return true;
}

static bool play(struct replay *replay, size_t tenant, const struct ask *ask, struct error *error)
{
    struct seat *seat = &replay->seats[tenant];
    if (seat->hits > 0 && seat->flow != ask->flow && !settle(replay, seat, error))
        return false;
    seat->flow = ask->flow;
    bool may_write = replay->scenario->config.tenants[tenant].access == ACCESS_READ_WRITE;
    bool is_hit;
    switch (ask->action) {
    case TRACE_FETCH:
        return read_object(replay, seat, ask->key, &is_hit, error) &&
               (is_hit || !may_write || fill_object(replay, seat, ask->key, ask->size, error));
    case TRACE_READ:
        return read_object(replay, seat, ask->key, &is_hit, error);
    case TRACE_WRITE:
        return fill_object(replay, seat, ask->key, ask->size, error);
    case TRACE_TOUCH:
        return dialog_touch(&seat->dialog, ask->key, error);
    case TRACE_DELETE:
        break;
    }
    return dialog_delete(&seat->dialog, ask->key, error);
}

bool replay_ask(struct replay *replay, const struct ask *ask, struct error *error)
{
    size_t tenant = replay->scenario->flows[ask->flow].tenant;
    replay->measurement->warmup += !replay->is_measuring;
    return play(replay, tenant, ask, error) || blame(replay, tenant, error);
}

bool replay_draw(struct replay *replay, struct draw draw, struct error *error)
{
    char key[CATALOG_KEY_MAX];
    size_t length = catalog_key(&replay->scenario->catalogs[draw.catalog], draw.rank, key);
    return replay_ask(replay, &(struct ask){TRACE_FETCH, draw.flow, {key, length}, draw.size},
                      error);
}

bool replay_begin_measuring(struct replay *replay, struct error *error)
{
    for (size_t i = 0; i < replay->scenario->config.tenant_count; i++) {
        struct seat *seat = &replay->seats[i];
        if (seat->is_taken && !read_start(replay, seat, error))
            return blame(replay, i, error);
    }
    replay->is_measuring = true;
    replay->start_cpu_ns = server_cpu_ns(replay);
    replay->start_ns = clock_now_ns();
    return true;
}

/* A plain memcached tells every connection the evictions of the whole server, and a pool its own.
 */
static bool repeats_evictions(const struct replay *replay, size_t tenant)
{
    const struct seat *seats = replay->seats;
    bool is_pooled = replay->scenario->config.mode == MODE_POOLED;
    for (size_t i = 0; (is_pooled || !seats[tenant].first.name[0]) && i < tenant; i++) {
        if (seats[i].is_taken && seats[i].first.pid == seats[tenant].first.pid)
            return true;
    }
    return false;
}

static bool read_end(struct replay *replay, size_t tenant, struct error *error)
{
    const struct replication *replication = replay->scenario->replication;
    struct measurement *measurement = replay->measurement;
    struct seat *seat = &replay->seats[tenant];
    if (!settle(replay, seat, error))
        return false;
    if (replication) {
        if (!links_read(&measurement->links, replication, &seat->dialog, error))
            return false;
        links_subtract(&measurement->links, &replay->first_links);
    } else if (!repeats_evictions(replay, tenant)) {
        measurement->evictions += seat->last.evictions - seat->first.evictions;
        measurement->ripple_evictions += seat->last.ripple_evictions - seat->first.ripple_evictions;
    }
    return true;
}

bool replay_end_measuring(struct replay *replay, struct error *error)
{
    replay->measurement->seconds = (double)(clock_now_ns() - replay->start_ns) / NS_PER_SECOND;
    replay->measurement->cpu_ns = server_cpu_ns(replay) - replay->start_cpu_ns;
    for (size_t i = 0; i < replay->scenario->config.tenant_count; i++) {
        if (replay->seats[i].is_taken && !read_end(replay, i, error))
            return blame(replay, i, error);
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
    replay->seats = allocate(scenario->config.tenant_count, sizeof *replay->seats);
    replay->measurement = measurement;
    for (size_t i = 0; i < scenario->flow_count; i++) {
        if (!take_seat(replay, scenario->flows[i].tenant, timeout_ns, error)) {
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
        if (replay->seats[i].is_taken)
            dialog_close(&replay->seats[i].dialog);
    }
    free(replay->seats);
    free(replay);
}
