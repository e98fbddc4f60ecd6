/* Bands: none, the server's own, and those that the curve of each range of sizes suggests. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/units.h"
#include "proxy-sim/model/split.h"
#include "proxy-sim/plan/steps.h"

enum {
    WHOLE = 100 /* percent, of which each band gets at least one */
};

struct banding_draft {
    size_t bands[BANDS_MAX]; /* those of the survey that are read */
    size_t count;
};

static bool describe(const struct plan *plan, const struct banding_draft *draft, char *text,
                     size_t room)
{
    const double total =
        (double)plan_total(plan->layouts[0].proposal.budgets, plan_config(plan)->tenant_count);
    const double shared_out = (double)(WHOLE - draft->count);
    struct miss_curve *curves = calloc(BANDS_MAX, sizeof *curves);
    for (size_t i = 0; curves && i < draft->count; i++)
        for (int step = 0; step <= SPLIT_STEPS; step++)
            curves[i].misses[step] =
                curve_misses(&plan->survey.bands[draft->bands[i]],
                             total * (1 + shared_out * step / SPLIT_STEPS) / WHOLE);
    double parts[BANDS_MAX];
    const bool is_split = curves && split_curves(curves, draft->count, parts);
    free(curves);
    if (!is_split)
        return false;
    uint64_t percents[BANDS_MAX];
    proposal_deal(WHOLE - draft->count, parts, draft->count, percents);
    for (size_t i = 0, at = 0; i < draft->count; i++)
        at += (size_t)snprintf(
            text + at, room - at, "%s%s:%u%%", i > 0 ? " " : "",
            i + 1 < draft->count ? units_size(survey_band_upper(draft->bands[i])).text : "max",
            (unsigned)percents[i] + 1);
    return true;
}

static bool weigh_with(struct plan *plan, const struct weighed *base, const char *bands,
                       const char *words, struct error *error)
{
    char name[sizeof base->name];
    struct proposal proposal = base->proposal;
    snprintf(proposal.bands, sizeof proposal.bands, "%s", bands);
    snprintf(name, sizeof name, "%.60s, %s", base->name, words);
    return plan_weigh(plan, &proposal, name, error);
}

bool plan_weigh_bands(struct plan *plan, struct error *error)
{
    const struct config *config = plan_config(plan);
    const bool has_bands = config->slabs == SLABS_PARTITIONED;
    struct banding_draft draft = {0};
    for (size_t band = 0; band < BANDS_MAX; band++)
        if (plan->survey.bands[band].reads > 0)
            draft.bands[draft.count++] = band;

    const struct weighed *base = plan->best;
    if (has_bands && !weigh_with(plan, base, PROPOSAL_NO_BANDS, "no bands", error))
        return false;
    /* Where all lengths are alike, a band can only take room from a better object. */
    if (draft.count < 2 || config->charge == CHARGE_COUNT)
        return true;
    if ((!has_bands || config->bands.count > 0) &&
        !weigh_with(plan, base, "auto", "auto bands", error))
        return false;
    char bands[sizeof base->proposal.bands];
    if (!describe(plan, &draft, bands, sizeof bands))
        return error_set(error, "out of memory");
    return weigh_with(plan, base, bands, "fixed bands", error);
}
