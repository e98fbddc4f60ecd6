#include "proxy-sim/model/prediction.h"

#include <math.h>
#include <stdlib.h>

#include "proxy-sim/model/solver/root.h"

static const double SHRINKAGE_MAX = 1 - 1e-9;
static const double MEMORY_TOLERANCE = 1e-5;

struct shrink_search {
    struct layout layout;
    bool out_of_memory;
};

/* The part of the server's memory that the lists leave free. */
static double headroom(double shrinkage, void *context)
{
    struct shrink_search *shrink_search = context;
    shrink_search->layout.shrinkage = shrinkage;
    struct layout_prediction predicted;
    shrink_search->out_of_memory |=
        !layout_prediction_make(&predicted, &shrink_search->layout, NULL);
    layout_prediction_free(&predicted);
    if (shrink_search->out_of_memory)
        return 0;
    return 1 - predicted.footprint / (double)shrink_search->layout.scenario->config.settings.memory;
}

/* When overbooked memory runs out, all lists shrink in proportion until they fit. */
static bool shrink_to_fit(struct layout *layout)
{
    struct shrink_search shrink_search = {.layout = *layout};
    struct root_search search = {headroom, &shrink_search, 0, SHRINKAGE_MAX, MEMORY_TOLERANCE};
    layout->shrinkage = root_find(&search, 0);
    return !shrink_search.out_of_memory;
}

static const char *memory_warning(const struct config *config, const struct prediction *prediction)
{
    bool has_unmodelled_flow = isnan(prediction->miss_ratio);
    if (config->overbook && has_unmodelled_flow)
        return "memory is overbooked, and what the lists with no model take of it is left out";
    if (prediction->shrinkage > 0)
        return "the overbooked memory runs out and every list shrinks, so the figures are rough";
    /* Budgets that count footprints were checked against memory when they were read. */
    if (!config->overbook && config->charge != CHARGE_FOOTPRINT &&
        prediction->footprint > (double)config->settings.memory)
        return "the lists outgrow the server's memory, so it will miss more";
    return NULL;
}

static bool add_unshared(struct prediction *prediction, const struct scenario *scenario)
{
    struct layout_prediction unshared;
    bool done = layout_prediction_make(&unshared,
                                       &(struct layout){scenario, .mode = MODE_PARTITIONED}, NULL);
    for (size_t i = 0; done && i < scenario->flow_count; i++)
        if (prediction->flows[i].model)
            prediction->flows[i].unshared_miss_ratio = unshared.flows[i].miss_ratio;
    prediction->unshared_miss_ratio = isnan(prediction->miss_ratio) ? NAN : unshared.miss_ratio;
    layout_prediction_free(&unshared);
    return done;
}

static bool predict_lists(struct prediction *prediction, const struct scenario *scenario,
                          const struct prediction_options *options)
{
    const struct config *config = &scenario->config;
    struct layout layout = {scenario, config->mode, .share = options->share};
    if (config->overbook && !shrink_to_fit(&layout))
        return false;
    struct layout_prediction predicted;
    bool done = layout_prediction_make(&predicted, &layout, &options->ranks);
    *prediction =
        (struct prediction){predicted.flows, predicted.miss_ratio, .footprint = predicted.footprint,
                            .shrinkage = layout.shrinkage};
    if (!done)
        return false;
    const char *warning = memory_warning(config, prediction);
    for (size_t i = 0; warning && i < scenario->flow_count; i++)
        if (prediction->flows[i].model)
            prediction->flows[i].warning = warning;
    return add_unshared(prediction, scenario);
}

static bool predict_replicas(struct prediction *prediction, const struct scenario *scenario,
                             const struct prediction_options *options)
{
    struct replica_prediction predicted;
    bool done = replica_prediction_make(&predicted, scenario, &options->ranks, options->server_lfu);
    *prediction = (struct prediction){predicted.flows, .unshared_miss_ratio = NAN, .footprint = NAN,
                                      .replicas = predicted.summary};
    if (done)
        prediction->miss_ratio = flow_prediction_overall(scenario, predicted.flows);
    return done;
}

bool prediction_make(struct prediction *prediction, const struct scenario *scenario,
                     const struct prediction_options *options, struct error *error)
{
    static const struct prediction_options defaults;
    *prediction = (struct prediction){0};
    if (!options)
        options = &defaults;
    if ((scenario->replication ? predict_replicas : predict_lists)(prediction, scenario, options))
        return true;
    prediction_free(prediction);
    return error_set(error, "out of memory");
}

void prediction_free(struct prediction *prediction)
{
    free(prediction->flows);
    prediction->flows = NULL;
}
