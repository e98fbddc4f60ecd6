/* What one pass over the traffic tells of each tenant and of each range of sizes. */
#pragma once

#include "proxy-sim/plan/input.h"
#include "proxy-sim/trace/curve.h"

struct tenant_profile {
    struct curve curve;          /* as if it had a list to itself */
    double bytes, squared_bytes; /* sums over its measured requests */
    uint32_t largest;            /* its largest value */
};

struct profile {
    enum charge_unit charge;
    double requests; /* how many are measured */
    struct tenant_profile *tenants;
    size_t tenant_count;
    struct curve bands[BANDS_MAX]; /* for each range of sizes, over all tenants */
};

/* `profile` starts zeroed. Call profile_free, after a failure too. */
bool profile_make(struct profile *profile, struct plan_input *input, struct error *error);
void profile_free(struct profile *profile);

/* The largest value that falls in one of the profile's bands. The last band has no limit. */
uint64_t profile_band_upper(size_t band);
