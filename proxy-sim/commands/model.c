#include "proxy-sim/commands/model.h"

#include <string.h>

#include "base/units.h"
#include "proxy-sim/commands/table.h"
#include "proxy-sim/commands/theory.h"

static const char HELP[] =
    "Usage: mcdos-sim model FILE [FLAG...]\n"
    "\n"
    "Predicts each flow's miss ratio, and what the same budget gives without sharing.\n"
    "\n"
    "  --ranks LIST       also give the chance of a hit at these ranks, as in 1,10,100\n"
    "  --server-lfu       give replicas the server's lfu, in place of an ideal one\n"
    "  --share RULE       how the model splits an object's length among its holders:\n"
    "                     expected (the default), mean-holders or proportional\n"
    "  --theory           also compare other ways to divide the same memory: one pool, the\n"
    "                     best split, the best number of replicas; with the closed "
    "forms\n" SCENARIO_FLAGS_HELP;

static void end_row(const struct flow_table *table, double miss_ratio, double unshared)
{
    table_ratio(table->out, miss_ratio, (int)strlen("miss ratio"));
    if (!table->scenario->replication)
        table_ratio(table->out, unshared, (int)strlen("without sharing"));
    fputc('\n', table->out);
}

static void print_flows(const struct flow_table *table, const struct prediction *prediction)
{
    table_start_heading(table);
    fprintf(table->out, "  miss ratio%s\n",
            table->scenario->replication ? "" : "  without sharing");
    for (size_t i = 0; i < table->scenario->flow_count; i++) {
        table_start_flow(table, i);
        end_row(table, prediction->flows[i].miss_ratio, prediction->flows[i].unshared_miss_ratio);
    }
    if (table->scenario->flow_count > 1) {
        table_start_all(table);
        end_row(table, prediction->miss_ratio, prediction->unshared_miss_ratio);
    }
}

static void print_models(const struct flow_table *table, const struct flow_prediction *flows)
{
    for (size_t i = 0; i < table->scenario->flow_count; i++) {
        size_t first = 0;
        while (flows[first].model != flows[i].model)
            first++;
        if (flows[i].model && first == i)
            fprintf(table->out, "Model: %s.\n", flows[i].model);
    }
}

static void print_notes(const struct flow_table *table, const struct prediction *prediction)
{
    const struct scenario *scenario = table->scenario;
    const struct flow_prediction *flows = prediction->flows;
    fputc('\n', table->out);
    print_models(table, flows);
    if (scenario->replication && prediction->replicas.floor > 0)
        fprintf(table->out, "All of a key's links are down for %.5f of the requests.\n",
                prediction->replicas.floor);
    if (scenario->config.overbook && !scenario->replication)
        fprintf(table->out, "The listed items take %s of the memory's %s.\n",
                units_size((uint64_t)prediction->footprint).text,
                units_size(scenario->config.settings.memory).text);
    for (size_t i = 0; i < scenario->flow_count; i++) {
        const char *name = scenario->flows[i].name;
        if (flows[i].warning)
            fprintf(table->out, "%s for %s: %s.\n", flows[i].model ? "Warning" : "No model", name,
                    flows[i].warning);
        if (flows[i].model && !flows[i].fills && !scenario->replication)
            fprintf(table->out, "The list of %s never fills: only first requests miss.\n", name);
    }
}

static void print_table(const struct flow_table *table, const struct prediction *prediction,
                        const struct ranks *ranks)
{
    print_flows(table, prediction);
    if (ranks->count > 0)
        table_rank_heading(table, ranks);
    for (size_t i = 0; ranks->count > 0 && i < table->scenario->flow_count; i++)
        table_rank_row(table, i, ranks, prediction->flows[i].hit_chances);
    print_notes(table, prediction);
}

static json_t *add_flow(json_t *flow, const struct flow_prediction *result,
                        const struct ranks *ranks)
{
    flow = json_with(flow, "miss_ratio", json_of_real(result->miss_ratio));
    flow = json_with(flow, "unshared_miss_ratio", json_of_real(result->unshared_miss_ratio));
    flow = json_with(flow, "fills", result->model ? json_boolean(result->fills) : json_null());
    flow = json_with(flow, "model", json_of_text(result->model));
    flow = json_with(flow, "warning", json_of_text(result->warning));
    if (ranks->count > 0)
        flow = json_with(flow, "hit_ratio_by_rank", json_of_ranks(ranks, result->hit_chances));
    return flow;
}

static json_t *add_prediction(json_t *root, const struct scenario *scenario,
                              const struct prediction *prediction, const struct ranks *ranks)
{
    json_t *flows = json_object();
    for (size_t i = 0; i < scenario->flow_count; i++)
        flows = json_with(flows, scenario->flows[i].name,
                          add_flow(table_flow_json(scenario, i), &prediction->flows[i], ranks));
    root = json_with(root, "charge", json_string(config_charge_name(scenario->config.charge)));
    root = json_with(root, "miss_ratio", json_of_real(prediction->miss_ratio));
    root = json_with(root, "unshared_miss_ratio", json_of_real(prediction->unshared_miss_ratio));
    if (scenario->replication)
        root = json_with(root, "floor", json_of_real(prediction->replicas.floor));
    else
        root = json_with(root, "footprint", json_of_real(prediction->footprint));
    return json_with(root, "flows", flows);
}

static bool predict(const struct scenario *scenario, const struct scenario_flags *flags,
                    struct answer *answer, struct error *error)
{
    struct prediction prediction;
    struct prediction_options options = {flags->share, flags->ranks, flags->server_lfu};
    if (!prediction_make(&prediction, scenario, &options, error))
        return false;
    struct flow_table table = table_for(scenario, answer->table);
    print_table(&table, &prediction, &flags->ranks);
    answer->json = add_prediction(answer->json, scenario, &prediction, &flags->ranks);
    if (flags->theory && scenario->replication)
        theory_of_replicas(scenario, &prediction.replicas, answer);
    else if (flags->theory)
        theory_of_pooling(scenario, answer);
    prediction_free(&prediction);
    return true;
}

enum exit_status model_command(int argc, char **argv, struct error *error)
{
    static const struct scenario_command command = {HELP, .answer = predict};
    return scenario_command_run(&command, argc, argv, error);
}
