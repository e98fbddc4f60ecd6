#include "proxy-sim/commands/run.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "proxy-sim/commands/budget_report.h"
#include "proxy-sim/commands/scenario_command.h"
#include "proxy-sim/commands/table.h"
#include "proxy-sim/simulator/simulation.h"

static const char HELP[] =
    "Usage: mcdos-sim run FILE [FLAG...]\n"
    "\n"
    "Plays the file's flows (a read, and a write on a miss) on the server's own list\n"
    "code, and prints each flow's miss ratio with a 95% confidence interval.\n"
    "\n"
    "  --ranks LIST       also give the hit ratio at these ranks, as in 1,10,100\n"
    "  --server-lfu       give replicas the server's lfu, in place of an ideal "
    "one\n" SCENARIO_FLAGS_HELP;

static const char STILL_WARMING[] =
    "misses were still falling after the warm-up; raise warmup in [run]";

static double ratio_of(uint64_t part, uint64_t whole)
{
    return whole > 0 ? (double)part / (double)whole : NAN;
}

static void fill_rank_ratios(const struct flow_simulation *flow, double ratios[static RANKS_MAX])
{
    for (size_t i = 0; i < RANKS_MAX; i++)
        ratios[i] = ratio_of(flow->hits_by_rank[i], flow->requests_by_rank[i]);
}

static void end_row(const struct flow_table *table, const struct flow_simulation *flow)
{
    fprintf(table->out, "  %10" PRIu64, flow->requests);
    table_ratio(table->out, flow->miss_ratio.value, (int)strlen("miss ratio"));
    table_ratio(table->out, flow->miss_ratio.margin, (int)strlen("95% +/-"));
    if (!table->scenario->replication)
        table_ratio(table->out, ratio_of(flow->shared_hits, flow->requests),
                    (int)strlen("shared hits"));
    fputc('\n', table->out);
}

static void print_flows(const struct flow_table *table, const struct simulation *simulation)
{
    table_start_heading(table);
    fprintf(table->out, "    requests  miss ratio  95%% +/-%s\n",
            table->scenario->replication ? "" : "  shared hits");
    for (size_t i = 0; i < table->scenario->flow_count; i++) {
        table_start_flow(table, i);
        end_row(table, &simulation->flows[i]);
    }
    if (table->scenario->flow_count > 1) {
        table_start_all(table);
        end_row(table, &simulation->all);
    }
}

static void print_ranks(const struct flow_table *table, const struct simulation *simulation,
                        const struct ranks *ranks)
{
    table_rank_heading(table, ranks);
    for (size_t i = 0; i < table->scenario->flow_count; i++) {
        double ratios[RANKS_MAX];
        fill_rank_ratios(&simulation->flows[i], ratios);
        table_rank_row(table, i, ranks, ratios);
    }
}

static void print_notes(const struct flow_table *table, const struct simulation *simulation)
{
    const struct ripples *ripples = &simulation->ripples;
    if (table->scenario->replication)
        fprintf(table->out, "\nAll of a key's links were down for %.5f of the requests.\n",
                ratio_of(simulation->unreachable, simulation->all.requests));
    if (ripples->writes > 0)
        fprintf(table->out,
                "\nA write evicted %.2f items on average, and %.1f%% evicted more than one.\n",
                ratio_of(ripples->evictions, ripples->writes),
                100 * ratio_of(ripples_beyond_one(ripples), ripples->writes));
    if (simulation->is_still_warming)
        fprintf(table->out, "Warning: %s.\n", STILL_WARMING);
}

static json_t *add_counts(json_t *object, const struct flow_simulation *flow)
{
    object = json_with(object, "requests", json_of_count(flow->requests));
    object = json_with(object, "hits", json_of_count(flow->hits));
    object = json_with(object, "shared_hits", json_of_count(flow->shared_hits));
    object = json_with(object, "miss_ratio", json_of_real(flow->miss_ratio.value));
    return json_with(object, "miss_ratio_margin", json_of_real(flow->miss_ratio.margin));
}

static json_t *add_ranks(json_t *object, const struct flow_simulation *flow,
                         const struct ranks *ranks)
{
    if (ranks->count == 0)
        return object;
    double ratios[RANKS_MAX];
    fill_rank_ratios(flow, ratios);
    object = json_with(object, "hit_ratio_by_rank", json_of_ranks(ranks, ratios));
    return json_with(object, "requests_by_rank",
                     json_of_rank_counts(ranks, flow->requests_by_rank));
}

static json_t *ripples_json(const struct ripples *ripples)
{
    json_t *buckets = json_object();
    for (size_t i = 0; i < ripples->bucket_count; i++)
        buckets =
            json_with(buckets, ripples->buckets[i].most, json_of_count(ripples->buckets[i].writes));
    json_t *object = json_with(json_object(), "sets", json_of_count(ripples->writes));
    object = json_with(object, "evictions", json_of_count(ripples->evictions));
    return json_with(object, "at_most", buckets);
}

static json_t *add_simulation(json_t *root, const struct scenario *scenario,
                              const struct simulation *simulation, const struct ranks *ranks)
{
    json_t *flows = json_object();
    for (size_t i = 0; i < scenario->flow_count; i++) {
        json_t *flow = add_counts(table_flow_json(scenario, i), &simulation->flows[i]);
        flows = json_with(flows, scenario->flows[i].name,
                          add_ranks(flow, &simulation->flows[i], ranks));
    }
    root = json_with(root, "charge", json_string(config_charge_name(scenario->config.charge)));
    root = add_counts(root, &simulation->all);
    root = json_with(root, "warning",
                     json_of_text(simulation->is_still_warming ? STILL_WARMING : NULL));
    if (scenario->replication)
        root = json_with(root, "floor",
                         json_of_real(ratio_of(simulation->unreachable, simulation->all.requests)));
    else
        root = json_with(root, "evictions_per_set", ripples_json(&simulation->ripples));
    root = budget_report_json(root, &simulation->budget_history, &scenario->config);
    return json_with(root, "flows", flows);
}

static bool simulate(const struct scenario *scenario, const struct scenario_flags *flags,
                     struct answer *answer, struct error *error)
{
    struct simulation simulation;
    struct simulation_options options = {flags->ranks, flags->server_lfu};
    if (!simulation_run(&simulation, scenario, &options, error))
        return false;
    struct flow_table table = table_for(scenario, answer->table);
    print_flows(&table, &simulation);
    if (flags->ranks.count > 0)
        print_ranks(&table, &simulation, &flags->ranks);
    budget_report_print(&simulation.budget_history, &scenario->config, answer->table);
    print_notes(&table, &simulation);
    answer->json = add_simulation(answer->json, scenario, &simulation, &flags->ranks);
    simulation_free(&simulation);
    return true;
}

enum exit_status simulate_command(int argc, char **argv, struct error *error)
{
    static const char *const excluded[] = {"share", "theory", NULL};
    static const struct scenario_command command = {HELP, excluded, simulation_check, simulate};
    return scenario_command_run(&command, argc, argv, error);
}
