#include "bench/run/measurement.h"

#include <math.h>

#include "bench/allocate.h"

struct measurement *measurement_create(size_t flow_count)
{
    struct measurement *measurement =
        allocate(1, sizeof *measurement + flow_count * sizeof *measurement->flows);
    measurement->flow_count = flow_count;
    return measurement;
}

struct flow_measurement measurement_total(const struct measurement *measurement)
{
    struct flow_measurement sum = {0};
    for (size_t i = 0; i < measurement->flow_count; i++) {
        sum.requests += measurement->flows[i].requests;
        sum.list_hits += measurement->flows[i].list_hits;
        sum.shared_hits += measurement->flows[i].shared_hits;
    }
    return sum;
}

double measurement_ratio(uint64_t numerator, uint64_t denominator)
{
    return denominator ? (double)numerator / (double)denominator : NAN;
}

double measurement_miss_ratio(const struct flow_measurement *flow)
{
    return measurement_ratio(flow->requests - flow->list_hits, flow->requests);
}

double measurement_absent_ratio(const struct flow_measurement *flow)
{
    return measurement_ratio(flow->requests - flow->list_hits - flow->shared_hits, flow->requests);
}
