#include "proxy-sim/commands/theory.h"

#include <math.h>

#include "proxy-sim/commands/table.h"
#include "proxy-sim/model/separation.h"

enum {
    CELL_WIDTH = 11,
};

static const struct {
    const char *key, *title;
} KINDS[ARRANGEMENT_COUNT] = {
    [ARRANGEMENT_POOLED] = {"pooled", "One list for all"},
    [ARRANGEMENT_SEPARATED] = {"separated", "A list each, with no sharing"},
    [ARRANGEMENT_BEST_SPLIT] = {"best_split", "A list each, at the best split"},
};

static void print_row(const struct flow_table *table, const char *name, double miss_ratio,
                      double asymptotic, double closed_form)
{
    fprintf(table->out, "%-*s", table->flow_width, name);
    table_ratio(table->out, miss_ratio, CELL_WIDTH);
    table_ratio(table->out, asymptotic, CELL_WIDTH);
    table_ratio(table->out, closed_form, CELL_WIDTH);
    fputc('\n', table->out);
}

static void print_arrangement(const struct flow_table *table, const char *title,
                              const struct arrangement *arrangement)
{
    const struct flow_prediction *flows = arrangement->predicted.flows;
    fprintf(table->out, "\n%s:\n%-*s   miss ratio  Theorem 3.1  closed form\n", title,
            table->flow_width, "flow");
    for (size_t i = 0; i < table->scenario->flow_count; i++)
        print_row(table, table->scenario->flows[i].name, flows[i].miss_ratio,
                  flows[i].asymptotic_miss_ratio, arrangement->closed_forms[i]);
    print_row(table, "(all)", arrangement->predicted.miss_ratio, NAN, arrangement->closed_form);
}

static void print_separation(const struct flow_table *table, const struct separation *separation)
{
    const struct config *config = &table->scenario->config;
    int width = table->tenant_width;
    for (size_t i = 0; i < config->tenant_count; i++)
        width = table_wider(width, config->tenants[i].name);
    for (size_t kind = 0; kind < ARRANGEMENT_COUNT; kind++)
        print_arrangement(table, KINDS[kind].title, &separation->arrangements[kind]);
    fprintf(table->out, "\n%-*s   best split  closed form\n", width, "tenant");
    for (size_t i = 0; i < config->tenant_count; i++) {
        fprintf(table->out, "%-*s", width, config->tenants[i].name);
        table_ratio(table->out, separation->best_split[i], CELL_WIDTH);
        table_ratio(table->out, separation->closed_form_best_split[i], CELL_WIDTH);
        fputc('\n', table->out);
    }
    if (separation->closed_form_objection)
        fprintf(table->out, "\nNo closed forms: %s.\n", separation->closed_form_objection);
}

static json_t *arrangement_json(const struct scenario *scenario,
                                const struct arrangement *arrangement)
{
    json_t *flows = json_object();
    for (size_t i = 0; i < scenario->flow_count; i++) {
        const struct flow_prediction *result = &arrangement->predicted.flows[i];
        json_t *flow = json_with(json_object(), "miss_ratio", json_of_real(result->miss_ratio));
        flow =
            json_with(flow, "asymptotic_miss_ratio", json_of_real(result->asymptotic_miss_ratio));
        flow =
            json_with(flow, "closed_form_miss_ratio", json_of_real(arrangement->closed_forms[i]));
        flows = json_with(flows, scenario->flows[i].name, flow);
    }
    json_t *object =
        json_with(json_object(), "miss_ratio", json_of_real(arrangement->predicted.miss_ratio));
    object = json_with(object, "closed_form_miss_ratio", json_of_real(arrangement->closed_form));
    return json_with(object, "flows", flows);
}

static json_t *parts_json(const struct config *config, const double *parts)
{
    json_t *object = json_object();
    for (size_t i = 0; i < config->tenant_count; i++)
        object = json_with(object, config->tenants[i].name, json_of_real(parts[i]));
    return object;
}

/* Whether every flow misses less in a pool than in its own list. By the closed forms, that is the
 * region of the pooling paper's Corollary 4.3. */
static json_t *all_gain_json(const struct scenario *scenario, const struct separation *separation,
                             bool by_closed_forms)
{
    const struct arrangement *pooled = &separation->arrangements[ARRANGEMENT_POOLED];
    const struct arrangement *separated = &separation->arrangements[ARRANGEMENT_SEPARATED];
    if (by_closed_forms && separation->closed_form_objection)
        return json_null();
    for (size_t i = 0; i < scenario->flow_count; i++)
        if (by_closed_forms
                ? pooled->closed_forms[i] >= separated->closed_forms[i]
                : pooled->predicted.flows[i].miss_ratio >= separated->predicted.flows[i].miss_ratio)
            return json_false();
    return json_true();
}

static json_t *separation_json(const struct scenario *scenario, const struct separation *separation)
{
    const struct config *config = &scenario->config;
    json_t *object =
        json_with(json_object(), "warning", json_of_text(separation->closed_form_objection));
    for (size_t kind = 0; kind < ARRANGEMENT_COUNT; kind++) {
        json_t *arrangement = arrangement_json(scenario, &separation->arrangements[kind]);
        if (kind == ARRANGEMENT_BEST_SPLIT) {
            arrangement =
                json_with(arrangement, "parts", parts_json(config, separation->best_split));
            arrangement = json_with(arrangement, "closed_form_parts",
                                    parts_json(config, separation->closed_form_best_split));
        }
        object = json_with(object, KINDS[kind].key, arrangement);
    }
    object = json_with(object, "all_gain_from_pooling", all_gain_json(scenario, separation, false));
    return json_with(object, "closed_form_all_gain_from_pooling",
                     all_gain_json(scenario, separation, true));
}

void theory_of_pooling(const struct scenario *scenario, struct answer *answer)
{
    struct separation separation;
    struct flow_table table = table_for(scenario, answer->table);
    json_t *theory = NULL;
    bool is_compared = separation_compare(&separation, scenario);
    if (is_compared && separation.objection) {
        fprintf(table.out, "\nNo comparison: %s.\n", separation.objection);
        theory = json_with(json_object(), "warning", json_string(separation.objection));
    } else if (is_compared) {
        print_separation(&table, &separation);
        theory = separation_json(scenario, &separation);
    }
    answer->json = json_with(answer->json, "theory", theory);
    separation_free(&separation);
}
