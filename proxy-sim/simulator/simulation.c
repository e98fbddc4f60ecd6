#include "proxy-sim/simulator/simulation.h"

#include <stdlib.h>

#include "proxy-sim/simulator/local_cache.h"
#include "proxy-sim/simulator/network.h"
#include "proxy-sim/workload/generator.h"

enum {
    BATCH_REQUESTS = 256, /* run together, so that their CPU cache misses overlap */
};

struct simulator {
    const struct scenario *scenario;
    const struct ranks *ranks;
    struct simulation *result;
    struct generator *generator;
    struct backend_ctx *ctx; /* one of these two is NULL */
    struct network *network;
    struct periods *periods; /* one for each flow */
    uint64_t requests_done;

    struct draw draws[BATCH_REQUESTS];
    char keys[BATCH_REQUESTS][CATALOG_KEY_MAX];
    struct sim_access accesses[BATCH_REQUESTS];
    enum sim_result results[BATCH_REQUESTS];
};

static void run_batch(struct simulator *simulator, size_t count)
{
    const struct scenario *scenario = simulator->scenario;
    for (size_t i = 0; i < count; i++) {
        struct draw draw = simulator->draws[i] = generator_next(simulator->generator);
        const struct tenant *tenant = &scenario->config.tenants[scenario->flows[draw.flow].tenant];
        simulator->accesses[i] = (struct sim_access){
            .key = simulator->keys[i],
            .key_length = (uint8_t)catalog_key(&scenario->catalogs[draw.catalog], draw.rank,
                                               simulator->keys[i]),
            .tenant = tenant->number,
            .length = draw.size,
            .is_read_only = tenant->access == ACCESS_READ_ONLY,
        };
    }
    if (simulator->ctx)
        sim_access_batch(simulator->ctx, simulator->accesses, count, simulator->results);
    for (size_t i = 0; simulator->network && i < count; i++)
        simulator->results[i] =
            network_access(simulator->network, simulator->draws[i], &simulator->accesses[i]);
}

/* The object's rank in popularity at the time of the request. Under `shift`, that is not the rank
 * in its key. */
static uint64_t current_rank(const struct scenario *scenario, struct draw draw, uint64_t request)
{
    const struct flow *flow = &scenario->flows[draw.flow];
    if (flow->shift == 0)
        return draw.rank;
    uint64_t objects = flow->popularity.objects;
    uint64_t moved =
        (uint64_t)((__uint128_t)(request / scenario->run.phase) * flow->shift % objects);
    return (draw.rank - 1 + objects - moved) % objects + 1;
}

static void count_batch(struct simulator *simulator, size_t count, int period)
{
    const struct ranks *ranks = simulator->ranks;
    for (size_t i = 0; i < count; i++) {
        struct draw draw = simulator->draws[i];
        struct flow_simulation *flow = &simulator->result->flows[draw.flow];
        bool is_hit = simulator->results[i] == SIM_LIST_HIT;
        simulator->periods[draw.flow].requests[period]++;
        simulator->periods[draw.flow].misses[period] += !is_hit;
        flow->shared_hits += simulator->results[i] == SIM_SHARED_HIT;
        for (size_t j = 0; j < ranks->count; j++) {
            if (ranks->ranks[j] ==
                current_rank(simulator->scenario, draw, simulator->requests_done + i)) {
                flow->requests_by_rank[j]++;
                flow->hits_by_rank[j] += is_hit;
            }
        }
    }
}

static void note_budgets(struct simulator *simulator)
{
    uint64_t *row =
        budget_history_due(&simulator->result->budget_history, simulator->requests_done);
    for (size_t i = 0; row != NULL && i < simulator->scenario->config.tenant_count; i++)
        row[i] = sim_budget(simulator->ctx, (unsigned)i);
}

/* `period` is -1 for the warm-up, which is not counted. */
static void run_until(struct simulator *simulator, uint64_t end, int period)
{
    while (simulator->requests_done < end) {
        size_t count = end - simulator->requests_done < BATCH_REQUESTS
                           ? end - simulator->requests_done
                           : BATCH_REQUESTS;
        run_batch(simulator, count);
        if (period >= 0)
            count_batch(simulator, count, period);
        simulator->requests_done += count;
        note_budgets(simulator);
    }
}

static void total_flow(struct flow_simulation *flow, const struct periods *periods)
{
    for (int i = 0; i < PERIODS; i++) {
        flow->requests += periods->requests[i];
        flow->hits += periods->requests[i] - periods->misses[i];
    }
    flow->miss_ratio = estimate_of(periods);
}

static void total_all(const struct simulator *simulator)
{
    struct simulation *result = simulator->result;
    struct periods all = {0};
    for (size_t flow = 0; flow < simulator->scenario->flow_count; flow++) {
        total_flow(&result->flows[flow], &simulator->periods[flow]);
        result->all.shared_hits += result->flows[flow].shared_hits;
        for (int i = 0; i < PERIODS; i++) {
            all.requests[i] += simulator->periods[flow].requests[i];
            all.misses[i] += simulator->periods[flow].misses[i];
        }
    }
    total_flow(&result->all, &all);
    result->is_still_warming = simulator->scenario->run.phase == 0 && estimate_is_falling(&all);
}

static bool run_all(struct simulator *simulator, struct error *error)
{
    const struct run *run = &simulator->scenario->run;
    struct simulation *result = simulator->result;
    note_budgets(simulator);
    run_until(simulator, run->warmup, -1);
    struct ripples ripples = simulator->ctx ? ripples_of(simulator->ctx) : result->ripples;
    uint64_t unreachable = simulator->network ? network_unreachable(simulator->network) : 0;
    for (int i = 0; i < PERIODS; i++)
        run_until(simulator, run->warmup + run->requests * (uint64_t)(i + 1) / PERIODS, i);
    total_all(simulator);
    if (simulator->ctx) {
        result->ripples = ripples_of(simulator->ctx);
        ripples_subtract(&result->ripples, &ripples);
        return true;
    }
    result->unreachable = network_unreachable(simulator->network) - unreachable;
    return !network_ran_out_of_memory(simulator->network) || error_set(error, "out of memory");
}

static bool set_up(struct simulator *simulator, bool server_lfu, struct error *error)
{
    const struct scenario *scenario = simulator->scenario;
    simulator->result->flows = calloc(scenario->flow_count, sizeof *simulator->result->flows);
    simulator->periods = calloc(scenario->flow_count, sizeof *simulator->periods);
    simulator->generator = generator_create(scenario, scenario->run.seed);
    if (!simulator->result->flows || !simulator->periods || !simulator->generator ||
        !budget_history_open(&simulator->result->budget_history, scenario)) {
        error_set(error, "out of memory");
        return false;
    }
    if (scenario->replication)
        simulator->network = network_create(scenario, server_lfu, error);
    else
        simulator->ctx = local_cache_open(&scenario->config, error);
    return simulator->network || simulator->ctx;
}

bool simulation_check(const struct scenario *scenario, struct error *error)
{
    return !scenario->replication || network_check(scenario, error);
}

bool simulation_run(struct simulation *simulation, const struct scenario *scenario,
                    const struct simulation_options *options, struct error *error)
{
    static const struct simulation_options defaults;
    if (!options)
        options = &defaults;
    *simulation = (struct simulation){0};
    struct simulator simulator = {scenario, &options->ranks, .result = simulation};
    bool done = simulation_check(scenario, error) &&
                set_up(&simulator, options->server_lfu, error) && run_all(&simulator, error);
    local_cache_close(simulator.ctx);
    network_destroy(simulator.network);
    generator_destroy(simulator.generator);
    free(simulator.periods);
    if (!done)
        simulation_free(simulation);
    return done;
}

void simulation_free(struct simulation *simulation)
{
    free(simulation->flows);
    free(simulation->budget_history.budgets);
    simulation->flows = NULL;
    simulation->budget_history.budgets = NULL;
}
