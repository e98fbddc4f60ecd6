/* How a run's measured requests fall among its phases. */
#include "patches/scenario/scenario.h"

/* How many of the run's first `count` requests fall in a phase, over all its repetitions. */
static uint64_t requests_in_phase(const struct run *run, size_t phase, uint64_t count)
{
    if (run->phase == 0)
        return count;
    uint64_t cycle = run->phase * run->phase_count;
    uint64_t start = run->phase * phase;
    uint64_t rest = count % cycle > start ? count % cycle - start : 0;
    return count / cycle * run->phase + (rest < run->phase ? rest : run->phase);
}

double scenario_measured_in_phase(const struct scenario *scenario, const struct flow *flow,
                                  size_t phase)
{
    const struct run *run = &scenario->run;
    return flow->shares[phase] *
           (double)(requests_in_phase(run, phase, run->warmup + run->requests) -
                    requests_in_phase(run, phase, run->warmup));
}

double scenario_measured(const struct scenario *scenario, const struct flow *flow)
{
    double requests = 0;
    for (size_t phase = 0; phase < scenario->run.phase_count; phase++)
        requests += scenario_measured_in_phase(scenario, flow, phase);
    return requests;
}
