#include "proxy-sim/commands/model_report.h"

#include <inttypes.h>
#include <jansson.h>
#include <math.h>

enum {
    DIGITS = 8,
};

static json_t *ratio_json(double ratio)
{
    return isnan(ratio) ? json_null() : json_real(ratio);
}

/* Takes both values over. NULL if either is, or if memory runs out. */
static json_t *with(json_t *object, const char *key, json_t *value)
{
    if (json_object_set_new(object, key, value) == 0)
        return object;
    json_decref(object);
    return NULL;
}

static json_t *ranks_json(const struct prediction_options *options, const double *chances)
{
    json_t *ranks = json_object();
    for (size_t i = 0; i < options->ranks.count; i++) {
        char rank[sizeof "18446744073709551615"];
        snprintf(rank, sizeof rank, "%" PRIu64, options->ranks.ranks[i]);
        ranks = with(ranks, rank, ratio_json(chances[i]));
    }
    return ranks;
}

static json_t *text_json(const char *text)
{
    return text ? json_string(text) : json_null();
}

static json_t *flow_json(const struct model_report *report, size_t index)
{
    const struct scenario *scenario = report->scenario;
    const struct tenant *tenant = &scenario->deployment.tenants[scenario->flows[index].tenant];
    const struct flow_prediction *result = &report->prediction->flows[index];
    json_t *flow = with(json_object(), "tenant", json_string(tenant->name));
    flow = with(flow, "budget", json_integer((json_int_t)tenant->budget));
    flow = with(flow, "miss_ratio", ratio_json(result->miss_ratio));
    flow = with(flow, "unshared_miss_ratio", ratio_json(result->unshared_miss_ratio));
    flow = with(flow, "fills", result->model ? json_boolean(result->fills) : json_null());
    flow = with(flow, "model", text_json(result->model));
    flow = with(flow, "warning", text_json(result->warning));
    if (report->options->ranks.count > 0)
        flow = with(flow, "hit_ratio_by_rank", ranks_json(report->options, result->hit_chances));
    return flow;
}

bool model_report_json(const struct model_report *report, FILE *out)
{
    const struct scenario *scenario = report->scenario;
    json_t *flows = json_object();
    for (size_t i = 0; i < scenario->flow_count; i++)
        flows = with(flows, scenario->flows[i].name, flow_json(report, i));

    json_t *root = with(json_object(), "command", json_string("mcdos-sim model"));
    root = with(root, "charge", json_string(deployment_charge_name(scenario->deployment.charge)));
    root = with(root, "miss_ratio", ratio_json(report->prediction->miss_ratio));
    root = with(root, "unshared_miss_ratio", ratio_json(report->prediction->unshared_miss_ratio));
    root = with(root, "flows", flows);
    bool written = root && json_dumpf(root, out, JSON_INDENT(2) | JSON_REAL_PRECISION(DIGITS)) == 0;
    json_decref(root);
    return written && fputc('\n', out) != EOF;
}
