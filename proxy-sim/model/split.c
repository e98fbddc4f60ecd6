#include "proxy-sim/model/split.h"

#include <math.h>
#include <stdint.h>
#include <stdlib.h>

#include "proxy-sim/model/layout_prediction.h"

/* Curves are computed at knots, whose budgets grow by this ratio, and interpolated between them. */
static const double KNOT_RATIO = 1.1;

/* One step of the dynamic program. For each total, `best` becomes the fewest misses of the lists so
 * far, and `given` this list's part of that total. */
static void add_curve(struct miss_curve *best, const struct miss_curve *curve, uint16_t *given)
{
    for (int steps = SPLIT_STEPS; steps >= 0; steps--) {
        double fewest = INFINITY;
        for (int own = 0; own <= steps; own++) {
            double misses = best->misses[steps - own] + curve->misses[own];
            if (misses < fewest) {
                fewest = misses;
                given[steps] = (uint16_t)own;
            }
        }
        best->misses[steps] = fewest;
    }
}

bool split_curves(const struct miss_curve *curves, size_t count, double *parts)
{
    uint16_t(*given)[SPLIT_STEPS + 1] = calloc(count, sizeof *given);
    if (!given)
        return false;
    struct miss_curve best = {0};
    for (size_t i = 0; i < count; i++)
        add_curve(&best, &curves[i], given[i]);
    int left = SPLIT_STEPS;
    for (size_t i = count; i-- > 0; left -= given[i][left])
        parts[i] = given[i][left];
    free(given);
    /* Steps that save no miss are handed out in proportion to the parts. */
    for (size_t i = 0; i < count; i++)
        parts[i] = left < SPLIT_STEPS ? parts[i] / (SPLIT_STEPS - left) : 1 / (double)count;
    return true;
}

/* Miss curves are close to powers of the budget, until they reach 0. */
static void interpolate(struct miss_curve *curve, int from, int to)
{
    double high = curve->misses[from];
    double low = curve->misses[to];
    for (int step = from + 1; step < to; step++) {
        double way = log((double)step / from) / log((double)to / from);
        curve->misses[step] =
            low > 0 && high > 0 ? high * pow(low / high, way) : high + (low - high) * way;
    }
}

/* Partitioned lists do not affect each other, so one prediction gives a point of every curve. */
static bool add_knot(const struct scenario *scenario, int step, struct miss_curve *curves,
                     double *budgets)
{
    struct layout layout = {scenario, .mode = MODE_PARTITIONED};
    double budget = layout_total(&layout) * step / SPLIT_STEPS;
    for (size_t i = 0; i < scenario->config.tenant_count; i++)
        budgets[i] = budget;
    layout.budgets = budgets;
    struct layout_prediction predicted;
    bool done = layout_prediction_make(&predicted, &layout, NULL);
    for (size_t i = 0; done && i < scenario->flow_count; i++) {
        const struct flow *flow = &scenario->flows[i];
        if (predicted.flows[i].model)
            curves[flow->tenant].misses[step] +=
                scenario_measured(scenario, flow) * predicted.flows[i].miss_ratio;
    }
    layout_prediction_free(&predicted);
    return done;
}

bool split_tenants(const struct scenario *scenario, double *parts)
{
    size_t count = scenario->config.tenant_count;
    struct miss_curve *curves = calloc(count, sizeof *curves);
    bool done = curves && add_knot(scenario, 0, curves, parts);
    for (int from = 0, to; done && from < SPLIT_STEPS; from = to) {
        to = (int)fmin(fmax(from * KNOT_RATIO, from + 1), SPLIT_STEPS);
        done = add_knot(scenario, to, curves, parts);
        for (size_t i = 0; i < count; i++)
            interpolate(&curves[i], from, to);
    }
    done = done && split_curves(curves, count, parts);
    free(curves);
    return done;
}
