#include "proxy-sim/plan/profile.h"

#include <stdlib.h>

#include "proxy-sim/trace/replayer.h"

enum {
    FIRST_BAND_UPPER = 256
};

uint64_t survey_band_upper(size_t band)
{
    return (uint64_t)FIRST_BAND_UPPER << 2 * band;
}

static bool stack(struct curve *curve, const struct trace_request *request, uint32_t length,
                  bool is_measured)
{
    curve->is_warming = !is_measured;
    return curve_see(curve, request->object, length, request->action);
}

static bool see(void *context, const struct trace_request *request, bool is_measured)
{
    struct survey *survey = context;
    struct tenant_survey *tenant = &survey->tenants[request->client];
    const uint32_t length = player_length(survey->charge, request);
    if (!stack(&tenant->curve, request, length, is_measured))
        return false;
    if (request->action != TRACE_FETCH && request->action != TRACE_WRITE)
        return true;
    if (is_measured) {
        survey->requests++;
        tenant->bytes += request->size;
        tenant->squared_bytes += (double)request->size * request->size;
    }
    tenant->largest = request->size > tenant->largest ? request->size : tenant->largest;
    size_t band = 0;
    while (band < BANDS_MAX - 1 && request->size > survey_band_upper(band))
        band++;
    return stack(&survey->bands[band], request, length, is_measured);
}

bool survey_make(struct survey *survey, struct subject *subject, struct error *error)
{
    const struct config *config = &subject->scenario.config;
    survey->charge = config->charge;
    survey->tenants = calloc(config->tenant_count, sizeof *survey->tenants);
    if (!survey->tenants)
        return error_set(error, "out of memory");
    survey->tenant_count = config->tenant_count;
    return subject_show(subject, see, survey, error);
}

void survey_free(struct survey *survey)
{
    for (size_t i = 0; i < survey->tenant_count; i++)
        curve_free(&survey->tenants[i].curve);
    for (size_t i = 0; i < BANDS_MAX; i++)
        curve_free(&survey->bands[i]);
    free(survey->tenants);
}
