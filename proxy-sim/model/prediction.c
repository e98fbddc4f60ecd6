#include "proxy-sim/model/prediction.h"

#include <math.h>
#include <stdlib.h>

#include "proxy-sim/model/solver/root.h"

static const double SHRINKAGE_MAX = 1 - 1e-9;
static const double MEMORY_TOLERANCE = 1e-5;

struct squeeze {
    struct layout layout;
    bool out_of_memory;
};

/* The part of the server's memory that the lists leave free. */
static double headroom(double shrinkage, void *context)
{
    struct squeeze *squeeze = context;
    squeeze->layout.shrinkage = shrinkage;
    struct forecast forecast;
    squeeze->out_of_memory |= !forecast_make(&forecast, &squeeze->layout, NULL);
    forecast_free(&forecast);
    if (squeeze->out_of_memory)
        return 0;
    return 1 - forecast.footprint / (double)squeeze->layout.scenario->config.settings.memory;
}

/* When overbooked memory runs out, all lists shrink in proportion until they fit. */
static bool shrink_to_fit(struct layout *layout)
{
    struct squeeze squeeze = {.layout = *layout};
    struct root_search search = {headroom, &squeeze, 0, SHRINKAGE_MAX, MEMORY_TOLERANCE};
    layout->shrinkage = root_find(&search, 0);
    return !squeeze.out_of_memory;
}

static const char *memory_warning(const struct config *config, const struct prediction *prediction)
{
    bool has_stranger = isnan(prediction->miss_ratio);
    if (config->overbook && has_stranger)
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
    struct forecast alone;
    bool done = forecast_make(&alone, &(struct layout){scenario, .mode = MODE_PARTITIONED}, NULL);
    for (size_t i = 0; done && i < scenario->flow_count; i++)
        if (prediction->flows[i].model)
            prediction->flows[i].unshared_miss_ratio = alone.flows[i].miss_ratio;
    prediction->unshared_miss_ratio = isnan(prediction->miss_ratio) ? NAN : alone.miss_ratio;
    forecast_free(&alone);
    return done;
}

static bool predict_lists(struct prediction *prediction, const struct scenario *scenario,
                          const struct prediction_options *options)
{
    const struct config *config = &scenario->config;
    struct layout layout = {scenario, config->mode, .share = options->share};
    if (config->overbook && !shrink_to_fit(&layout))
        return false;
    struct forecast forecast;
    bool done = forecast_make(&forecast, &layout, &options->ranks);
    *prediction =
        (struct prediction){forecast.flows, forecast.miss_ratio, .footprint = forecast.footprint,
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
    struct replicas_forecast forecast;
    bool done = replicas_forecast(&forecast, scenario, &options->ranks, options->server_lfu);
    *prediction = (struct prediction){forecast.flows, .unshared_miss_ratio = NAN, .footprint = NAN,
                                      .replicas = forecast.summary};
    if (done)
        prediction->miss_ratio = forecast_overall(scenario, forecast.flows);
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
