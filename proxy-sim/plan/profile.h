/* What one pass over the traffic tells of each tenant and of each range of sizes. */
#pragma once

#include "proxy-sim/plan/input.h"
#include "proxy-sim/trace/curve.h"

struct tenant_survey {
    struct curve curve;          /* as if it had a list to itself */
    double bytes, squared_bytes; /* sums over its measured requests */
    uint32_t largest;            /* value */
};

struct survey {
    enum charge_unit charge;
    double requests; /* measured */
    struct tenant_survey *tenants;
    size_t tenant_count;
    struct curve bands[BANDS_MAX]; /* of all tenants together */
};

/* `survey` starts zeroed, and is owed survey_free either way. */
bool survey_make(struct survey *survey, struct subject *subject, struct error *error);
void survey_free(struct survey *survey);

/* The largest value in one of the survey's bands, but the last. */
uint64_t survey_band_upper(size_t band);
