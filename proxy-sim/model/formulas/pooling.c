#include "proxy-sim/model/formulas/pooling.h"

#include <math.h>

double pooling_tail_factor(const struct popularity *popularity)
{
    if (popularity->law == POPULARITY_WEIBULL)
        return popularity->exponent > 0 && popularity->exponent < 1.0 / 3 ? 1 : NAN;
    return popularity->exponent > 1 ? tgamma(2 - 1 / popularity->exponent) : NAN;
}

/* The classes that have the least exponent above some bound, and their gamma (30). */
struct tier {
    double exponent, gamma;
};

static struct tier tier_above(const struct pooling_class *classes, size_t count, double bound)
{
    struct tier tier = {INFINITY, 0};
    for (const struct pooling_class *one = classes; one < classes + count; one++) {
        if (one->weight == 0 || one->exponent <= bound || one->exponent > tier.exponent)
            continue;
        if (one->exponent < tier.exponent)
            tier = (struct tier){one->exponent, 0};
        tier.gamma +=
            tgamma(1 - 1 / one->exponent) * one->length * pow(one->weight, 1 / one->exponent);
    }
    return tier;
}

double pooling_time(const struct pooling_class *classes, size_t count, double budget)
{
    struct tier first = tier_above(classes, count, 1);
    struct tier second = tier_above(classes, count, first.exponent);
    double correction =
        second.gamma * pow(budget / first.gamma, first.exponent / second.exponent - 1);
    return pow(budget / (first.gamma + correction), first.exponent);
}

double pooling_miss_ratio(const struct pooling_class *wanted, double scale, double time)
{
    double beta = 1 - 1 / wanted->exponent;
    return tgamma(1 + beta) / (wanted->exponent - 1) * scale / pow(wanted->weight * time, beta);
}

double pooling_split_weight(double exponent, double misses, double budget)
{
    return pow(misses, 1 / exponent) * pow(budget, 1 - 1 / exponent);
}
