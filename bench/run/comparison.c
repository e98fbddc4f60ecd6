#include "bench/run/comparison.h"

#include <inttypes.h>
#include <math.h>

#include "base/log.h"
#include "bench/allocate.h"
#include "proxy-sim/commands/budget_report.h"

/* A shared hit puts an item on a list just as a set does, and evicts as much. */
double comparison_evictions_per_set(const struct comparison *comparison)
{
    const struct measurement *measured = comparison->measured;
    if (comparison->scenario->replication)
        return NAN;
    uint64_t stored = measured->sets.count - measured->refused_sets;
    return measurement_ratio(measured->evictions,
                             stored + measurement_total(comparison->measured).shared_hits);
}

/* A get that misses and the set that follows it see the same links up. So the sets that reached no
 * replica also count the gets that reached none. */
double comparison_floor(const struct comparison *comparison)
{
    const struct measurement *measured = comparison->measured;
    return comparison->trace ? NAN
                             : measurement_ratio(measured->unreachable_sets,
                                                 measurement_total(measured).requests);
}

static json_t *flow_json(const struct flow_measurement *flow, double model, double unshared)
{
    /* clang-format off */
    return json_pack("{sI sI sI sI so so so}",
        "requests", (json_int_t)flow->requests,
        "list_hits", (json_int_t)flow->list_hits,
        "shared_hits", (json_int_t)flow->shared_hits,
        "misses", (json_int_t)(flow->requests - flow->list_hits - flow->shared_hits),
        "miss_ratio", json_of_real(measurement_miss_ratio(flow)),
        "model_miss_ratio", json_of_real(model),
        "unshared_miss_ratio", json_of_real(unshared));
    /* clang-format on */
}

static json_t *flows_json(const struct comparison *comparison)
{
    const struct scenario *scenario = comparison->scenario;
    json_t *flows = json_object();
    for (size_t i = 0; i < scenario->flow_count; i++) {
        const struct flow_prediction *predicted = &comparison->predicted->flows[i];
        json_t *flow = flow_json(&comparison->measured->flows[i], predicted->miss_ratio,
                                 predicted->unshared_miss_ratio);
        const char *tenant = scenario->config.tenants[scenario->flows[i].tenant].name;
        json_object_set_new(flow, "tenant", json_string(tenant));
        json_object_set_new(flow, "model", json_of_text(predicted->model));
        json_object_set_new(flows, scenario->flows[i].name, flow);
    }
    return flows;
}

static void add_replicas(json_t *root, const struct comparison *comparison)
{
    const struct measurement *measured = comparison->measured;
    json_object_set_new(root, "evictions", json_null());
    json_object_set_new(root, "ripple_evictions", json_null());
    json_object_set_new(root, "unreachable_sets",
                        json_integer((json_int_t)measured->unreachable_sets));
    json_object_set_new(root, "floor", json_of_real(comparison_floor(comparison)));
    json_object_set_new(root, "model_floor", json_of_real(comparison->predicted->replicas.floor));
    json_object_set_new(root, "replicas",
                        link_stats_json(&measured->links, comparison->scenario->replication));
}

json_t *comparison_json(const struct comparison *comparison)
{
    const struct measurement *measured = comparison->measured;
    const struct prediction *predicted = comparison->predicted;
    struct flow_measurement all = measurement_total(comparison->measured);
    /* clang-format off */
    json_t *root = json_pack("{ss so so sf sf so so sI sI sI sI so}",
        "command", "mcdos-bench run",
        "flows", flows_json(comparison),
        "totals", flow_json(&all, predicted->miss_ratio, predicted->unshared_miss_ratio),
        "seconds", measured->seconds,
        "requests_per_second", (double)all.requests / measured->seconds,
        "get_latency_us", histogram_json(&measured->gets),
        "set_latency_us", histogram_json(&measured->sets),
        "sets", (json_int_t)measured->sets.count,
        "refused_sets", (json_int_t)measured->refused_sets,
        "evictions", (json_int_t)measured->evictions,
        "ripple_evictions", (json_int_t)measured->ripple_evictions,
        "evictions_per_set", json_of_real(comparison_evictions_per_set(comparison)));
    /* clang-format on */
    if (comparison->scenario->replication)
        add_replicas(root, comparison);
    return budget_report_json(root, &measured->budget_history, &comparison->scenario->config);
}

void comparison_warn(const struct comparison *comparison)
{
    const struct measurement *measured = comparison->measured;
    if (measured->lacks_tenants)
        log_line(LOG_ALWAYS, "warning: the server has no tenants, so the misses are those that the "
                             "client saw; the model still assumes the file's budgets");
    if (measured->refused_sets > 0)
        log_line(LOG_ALWAYS, "warning: %" PRIu64 " sets were refused; the last with '%s'",
                 measured->refused_sets, measured->last_refusal.message);
    if (comparison->scenario->replication)
        link_stats_warn(&measured->links, comparison->scenario->replication);
    for (size_t i = 0; i < comparison->scenario->flow_count; i++) {
        const char *warning = comparison->predicted->flows[i].warning;
        if (warning)
            log_line(LOG_ALWAYS, "warning: flow %s: %s", comparison->scenario->flows[i].name,
                     warning);
    }
}

void comparison_predict_nothing(struct prediction *prediction, size_t flow_count)
{
    *prediction =
        (struct prediction){allocate(flow_count, sizeof *prediction->flows), .miss_ratio = NAN,
                            .unshared_miss_ratio = NAN, .replicas.floor = NAN};
    for (size_t i = 0; i < flow_count; i++)
        flow_prediction_decline(&prediction->flows[i], NULL);
}
