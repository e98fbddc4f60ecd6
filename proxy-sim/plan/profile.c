#include "proxy-sim/plan/profile.h"

#include <stdlib.h>

#include "proxy-sim/trace/replayer.h"

enum {
    FIRST_BAND_UPPER = 256
};

uint64_t profile_band_upper(size_t band)
{
    return (uint64_t)FIRST_BAND_UPPER << 2 * band;
}

static bool add_request(void *context, const struct trace_request *request)
{
    struct profile *profile = context;
    struct tenant_profile *tenant = &profile->tenants[request->client];
    const uint32_t length = replayer_length(profile->charge, request);
    if (!curve_add(&tenant->curve, request, length))
        return false;
    if (!trace_request_has_value(request))
        return true;
    if (!request->is_warmup) {
        profile->requests++;
        tenant->bytes += request->size;
        tenant->squared_bytes += (double)request->size * request->size;
    }
    tenant->largest = request->size > tenant->largest ? request->size : tenant->largest;
    size_t band = 0;
    while (band < BANDS_MAX - 1 && request->size > profile_band_upper(band))
        band++;
    return curve_add(&profile->bands[band], request, length);
}

bool profile_make(struct profile *profile, struct plan_input *input, struct error *error)
{
    const struct config *config = &input->scenario.config;
    profile->charge = config->charge;
    profile->tenants = calloc(config->tenant_count, sizeof *profile->tenants);
    if (!profile->tenants)
        return error_set(error, "out of memory");
    profile->tenant_count = config->tenant_count;
    for (size_t i = 0; i < config->tenant_count; i++)
        profile->tenants[i].curve.sample = plan_input_sample(input);
    for (size_t i = 0; i < BANDS_MAX; i++)
        profile->bands[i].sample = plan_input_sample(input);
    return plan_input_foreach(input, add_request, profile, error);
}

void profile_free(struct profile *profile)
{
    for (size_t i = 0; i < profile->tenant_count; i++)
        curve_free(&profile->tenants[i].curve);
    for (size_t i = 0; i < BANDS_MAX; i++)
        curve_free(&profile->bands[i]);
    free(profile->tenants);
}
