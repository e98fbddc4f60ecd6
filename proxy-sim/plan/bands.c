/* Tries layouts of size bands: none, `bands = auto`, and fixed shares taken from the miss curve of
 * each range of sizes. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/units.h"
#include "proxy-sim/model/split.h"
#include "proxy-sim/plan/steps.h"

enum {
    WHOLE = 100 /* percent, of which each band gets at least one */
};

struct used_bands {
    size_t bands[BANDS_MAX]; /* the profile's bands that have reads */
    size_t count;
};

/* Writes the value of `bands` that splits the budget best by the curves. False if out of memory. */
static bool best_bands_text(const struct plan *plan, const struct used_bands *used, char *text,
                            size_t room)
{
    const double total =
        (double)budgets_total(plan->layouts[0].candidate.budgets, plan_config(plan)->tenant_count);
    const double shared_out = (double)(WHOLE - used->count);
    struct miss_curve *curves = calloc(BANDS_MAX, sizeof *curves);
    for (size_t i = 0; curves && i < used->count; i++)
        for (int step = 0; step <= SPLIT_STEPS; step++)
            curves[i].misses[step] =
                curve_misses(&plan->profile.bands[used->bands[i]],
                             total * (1 + shared_out * step / SPLIT_STEPS) / WHOLE);
    double parts[BANDS_MAX];
    const bool is_split = curves && split_curves(curves, used->count, parts);
    free(curves);
    if (!is_split)
        return false;
    uint64_t percents[BANDS_MAX];
    apportion(WHOLE - used->count, parts, used->count, percents);
    for (size_t i = 0, at = 0; i < used->count; i++)
        at += (size_t)snprintf(
            text + at, room - at, "%s%s:%u%%", i > 0 ? " " : "",
            i + 1 < used->count ? units_size(profile_band_upper(used->bands[i])).text : "max",
            (unsigned)percents[i] + 1);
    return true;
}

static bool try_with(struct plan *plan, const struct scored_candidate *base, const char *bands,
                     const char *words, struct error *error)
{
    char name[sizeof base->name];
    struct candidate candidate = base->candidate;
    snprintf(candidate.bands, sizeof candidate.bands, "%s", bands);
    snprintf(name, sizeof name, "%.60s, %s", base->name, words);
    return plan_try(plan, &candidate, name, error);
}

bool plan_try_bands(struct plan *plan, struct error *error)
{
    if (plan->input.own.bytes)
        return true;
    const struct config *config = plan_config(plan);
    const bool has_bands = config->slabs == SLABS_PARTITIONED;
    struct used_bands used = {0};
    for (size_t band = 0; band < BANDS_MAX; band++)
        if (plan->profile.bands[band].reads > 0)
            used.bands[used.count++] = band;

    const struct scored_candidate *base = plan->best;
    if (has_bands && !try_with(plan, base, CANDIDATE_NO_BANDS, "no bands", error))
        return false;
    /* Where all objects cost the same, bands can only keep a less popular object in place of a more
     * popular one. */
    if (used.count < 2 || config->charge == CHARGE_COUNT)
        return true;
    if ((!has_bands || config->bands.count > 0) &&
        !try_with(plan, base, "auto", "auto bands", error))
        return false;
    char bands[sizeof base->candidate.bands];
    if (!best_bands_text(plan, &used, bands, sizeof bands))
        return error_set(error, "out of memory");
    return try_with(plan, base, bands, "fixed bands", error);
}
