/* A scenario, read as the simulator reads it. What is accepted must be fit to draw from. */
#include "patches/scenario/scenario.h"

#include <math.h>
#include <string.h>

#include "tests/fuzz/harness/encodings.h"

static bool is_whole(double sum)
{
    return fabs(sum - 1) < 1e-6;
}

static void check_flow(const struct scenario *scenario, const struct flow *flow)
{
    REQUIRE(flow->tenant < scenario->config.tenant_count);
    double sum = 0;
    for (size_t i = 0; i < flow->source_count; i++) {
        REQUIRE(flow->sources[i].catalog < scenario->catalog_count);
        sum += flow->sources[i].share;
    }
    REQUIRE(is_whole(sum));
}

static void check_phase(const struct scenario *scenario, size_t phase)
{
    double sum = 0;
    for (size_t i = 0; i < scenario->flow_count; i++) {
        REQUIRE(scenario->flows[i].shares[phase] >= 0);
        sum += scenario->flows[i].shares[phase];
    }
    REQUIRE(is_whole(sum));
}

static void read_scenario(const char *path, struct buffer *parsed)
{
    struct error error = {""};
    struct scenario scenario;
    if (!check_error(scenario_load(&scenario, path, &error), &error))
        return;
    for (size_t phase = 0; phase < scenario.run.phase_count; phase++)
        check_phase(&scenario, phase);
    double all_measured = 0;
    for (size_t i = 0; i < scenario.flow_count; i++) {
        const struct flow *flow = &scenario.flows[i];
        const double measured = scenario_measured(&scenario, flow);
        check_flow(&scenario, flow);
        append(parsed, flow->name, strlen(flow->name));
        append(parsed, &measured, sizeof measured);
        all_measured += measured;
    }
    REQUIRE(is_whole(all_measured / (double)scenario.run.requests));
    scenario_free(&scenario);
}

void fuzz(struct span input)
{
    read_in_each_encoding(input, read_scenario);
}
