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
#include "bench/progress.h"
#include "bench/run/dialog.h"
#include "proxy-sim/workload/generator.h"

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
    struct generator *generator;
    struct measurement *measurement;
    bool is_measuring;
    struct progress progress;
};

static bool blame(const struct replay *replay, size_t tenant, struct error *error)
{
    return error_prefix(error, "tenant %s at %s", replay->scenario->deployment.tenants[tenant].name,
                        address_format(&replay->addresses[tenant]).text);
}

static bool take_seat(struct replay *replay, size_t tenant, uint64_t timeout_ns,
                      struct error *error)
{
    const char *name = replay->scenario->deployment.tenants[tenant].name;
    struct seat *seat = &replay->seats[tenant];
    if (seat->is_taken)
        return true;
    seat->is_taken = true;
    if (!dialog_open(&seat->dialog, &replay->addresses[tenant], timeout_ns, error))
        return error_prefix(error, "tenant %s", name);
    if (!dialog_counters(&seat->dialog, &seat->first, error))
        return blame(replay, tenant, error);
    if (!seat->first.name[0])
        replay->measurement->lacks_tenants = true;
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
    struct counters now;
    if (!dialog_counters(&seat->dialog, &now, error))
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
    uint64_t start_ns = clock_now_ns();
    bool is_stored;
    if (!dialog_set(&seat->dialog, key, size, &is_stored, error))
        return false;
    if (!replay->is_measuring)
        return true;
    histogram_add(&replay->measurement->sets, clock_now_ns() - start_ns);
    if (!is_stored) {
        replay->measurement->refused_sets++;
        replay->measurement->last_refusal = *error;
    }
    return true;
}

static bool play(struct replay *replay, struct seat *seat, struct draw draw, struct error *error)
{
    if (seat->hits > 0 && seat->flow != draw.flow && !settle(replay, seat, error))
        return false;
    seat->flow = draw.flow;

    char text[CATALOG_KEY_MAX];
    struct span key = {text,
                       catalog_key(&replay->scenario->catalogs[draw.catalog], draw.rank, text)};
    bool is_hit;
    return read_object(replay, seat, key, &is_hit, error) &&
           (is_hit || fill_object(replay, seat, key, draw.size, error));
}

/* Requests count from the start of the warm-up. */
static bool play_span(struct replay *replay, uint64_t first, uint64_t end, struct error *error)
{
    const struct run *run = &replay->scenario->run;
    for (uint64_t request = first; request < end; request++) {
        struct draw draw = generator_next(replay->generator);
        size_t tenant = replay->scenario->flows[draw.flow].tenant;
        if (!play(replay, &replay->seats[tenant], draw, error))
            return blame(replay, tenant, error);
        progress_show(&replay->progress, replay->is_measuring ? "measuring" : "warming up",
                      (double)request / (double)(run->warmup + run->requests));
    }
    return true;
}

static bool begin_measuring(struct replay *replay, struct error *error)
{
    for (size_t i = 0; i < replay->scenario->deployment.tenant_count; i++) {
        struct seat *seat = &replay->seats[i];
        if (seat->is_taken && !dialog_counters(&seat->dialog, &seat->first, error))
            return blame(replay, i, error);
        seat->last = seat->first;
    }
    replay->is_measuring = true;
    return true;
}

/* A plain memcached tells every connection the evictions of the whole server. */
static bool repeats_a_server(const struct seat *seats, size_t tenant)
{
    for (size_t i = 0; !seats[tenant].first.name[0] && i < tenant; i++) {
        if (seats[i].is_taken && seats[i].first.pid == seats[tenant].first.pid)
            return true;
    }
    return false;
}

static bool end_measuring(struct replay *replay, struct error *error)
{
    struct measurement *measurement = replay->measurement;
    for (size_t i = 0; i < replay->scenario->deployment.tenant_count; i++) {
        struct seat *seat = &replay->seats[i];
        if (seat->is_taken && !settle(replay, seat, error))
            return blame(replay, i, error);
        if (repeats_a_server(replay->seats, i))
            continue;
        measurement->evictions += seat->last.evictions - seat->first.evictions;
        measurement->ripple_evictions += seat->last.ripple_evictions - seat->first.ripple_evictions;
    }
    return true;
}

static bool play_all(struct replay *replay, uint64_t timeout_ns, struct error *error)
{
    const struct scenario *scenario = replay->scenario;
    for (size_t i = 0; i < scenario->flow_count; i++) {
        if (!take_seat(replay, scenario->flows[i].tenant, timeout_ns, error))
            return false;
    }
    uint64_t warmup = scenario->run.warmup;
    if (!play_span(replay, 0, warmup, error) || !begin_measuring(replay, error))
        return false;
    uint64_t start_ns = clock_now_ns();
    if (!play_span(replay, warmup, warmup + scenario->run.requests, error))
        return false;
    replay->measurement->seconds = (double)(clock_now_ns() - start_ns) / NS_PER_SECOND;
    return end_measuring(replay, error);
}

bool replay_run(const struct scenario *scenario, const struct address *addresses,
                uint64_t timeout_ns, struct measurement *measurement, struct error *error)
{
    size_t tenant_count = scenario->deployment.tenant_count;
    struct replay replay = {
        .scenario = scenario,
        .addresses = addresses,
        .seats = allocate(tenant_count, sizeof(struct seat)),
        .generator = allocated(generator_create(scenario, scenario->run.seed)),
        .measurement = measurement,
    };
    bool is_whole = play_all(&replay, timeout_ns, error);
    progress_erase(&replay.progress);
    for (size_t i = 0; i < tenant_count; i++) {
        if (replay.seats[i].is_taken)
            dialog_close(&replay.seats[i].dialog);
    }
    generator_destroy(replay.generator);
    free(replay.seats);
    return is_whole;
}
