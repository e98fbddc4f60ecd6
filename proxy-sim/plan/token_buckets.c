/*
 * Sizes the tenants' token buckets. Under Poisson arrivals a tenant moves, in time t, no more than
 * its largest value plus its mean plus three standard deviations: g(t) = g(0) + R t + 3 sqrt(V t)
 * (Kesidis et al., equation (19), in bytes). The least burst that keeps a bucket of rate r above g
 * is g(0) + 9 V / (4 (r - R)). A trace with times is not Poisson, so its burst is also at least the
 * longest backlog that it would have.
 */
#include <math.h>

#include "base/units.h"
#include "proxy-sim/plan/steps.h"

static const double HEADROOM = 0.25; /* (r - R) / R */
static const double RATE_ASSUMED = 100000;

struct queue {
    double bandwidth, backlog, longest;
    double sample;
    uint32_t time;
};

/* Times are whole seconds, so the bytes of one second are taken to arrive evenly. */
static void drain(struct queue *queue, uint32_t time)
{
    queue->longest = fmax(queue->longest, queue->backlog - queue->bandwidth);
    queue->backlog = fmax(0, queue->backlog - queue->bandwidth * (time - queue->time));
    queue->time = time;
}

static bool enqueue(void *context, const struct trace_request *request)
{
    struct queue *queue = (struct queue *)context + request->client;
    if (request->time > queue->time)
        drain(queue, request->time);
    if (!request->is_warmup && trace_request_has_value(request))
        queue->backlog += request->size / queue->sample;
    return true;
}

/* A tenant's share of the requests in its busiest phase, divided by its mean share. */
static double peak_of(const struct scenario *scenario, size_t tenant)
{
    double mean = 0;
    double shares[FLOW_PHASES_MAX] = {0};
    for (const struct flow *flow = scenario->flows; flow < scenario->flows + scenario->flow_count;
         flow++) {
        if (flow->tenant != tenant)
            continue;
        mean += scenario_measured(scenario, flow) / (double)scenario->run.requests;
        for (size_t phase = 0; phase < scenario->run.phase_count; phase++)
            shares[phase] += flow->shares[phase];
    }
    double peak = 1;
    for (size_t phase = 0; mean > 0 && phase < scenario->run.phase_count; phase++)
        peak = fmax(peak, shares[phase] / mean);
    return peak;
}

/* Rounds up to whole bytes, K, M and so on, so that the config is easy to read. */
static uint64_t rounded(double bytes)
{
    const double digits = 100;
    double grain = 1;
    while (bytes >= digits * grain * (double)KIB)
        grain *= (double)KIB;
    return (uint64_t)(ceil(bytes / grain) * grain);
}

static double seconds_of(const struct plan_input *input)
{
    const uint32_t first = input->stream.first_counted_time;
    const uint32_t last = input->stream.totals.last_time;
    return input->is_trace && last > first ? (double)(last - first) + 1 : 0;
}

bool plan_size_buckets(struct plan *plan, struct error *error)
{
    const struct profile *profile = &plan->profile;
    const double sample = plan_input_sample(&plan->input);
    const double recorded = plan->options.rate > 0 ? 0 : seconds_of(&plan->input);
    plan->rate_is_assumed = plan->options.rate == 0 && recorded == 0;
    plan->rate = recorded > 0            ? profile->requests / sample / recorded
                 : plan->rate_is_assumed ? RATE_ASSUMED
                                         : plan->options.rate;
    struct queue queues[TENANTS_MAX] = {0};
    for (size_t i = 0; i < profile->tenant_count; i++) {
        const double scale = peak_of(&plan->input.scenario, i) * plan->rate / profile->requests;
        queues[i].sample = sample;
        if (profile->tenants[i].bytes > 0)
            queues[i].bandwidth =
                (double)rounded((1 + HEADROOM) * profile->tenants[i].bytes * scale);
    }
    if (recorded > 0 && !plan_input_foreach(&plan->input, enqueue, queues, error))
        return false;
    for (size_t i = 0; i < profile->tenant_count; i++) {
        const struct tenant_profile *tenant = &profile->tenants[i];
        if (tenant->bytes == 0)
            continue;
        const double burst =
            tenant->largest + 9 * tenant->squared_bytes / (4 * HEADROOM * tenant->bytes);
        drain(&queues[i], queues[i].time);
        plan->buckets[i] = (struct bucket_limits){(uint64_t)queues[i].bandwidth,
                                                  rounded(fmax(burst, queues[i].longest))};
    }
    return true;
}
