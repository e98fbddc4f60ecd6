#include "proxy-sim/model/formulas/two_caches.h"

#include <math.h>

double two_caches_miss_ratio(enum two_caches kind, double popularity, double success)
{
    double p = success;
    double q = popularity;
    double independent = (1 - q) * pow(1 - p * (1 - q), 2) + q * pow(1 - p * q, 2);
    switch (kind) {
    case TWO_CACHES_LFU_LFU:
        return 1 - 2 * p * q + p * p * q;
    case TWO_CACHES_LRU_LFU:
        return (1 - q) * (1 - p * (1 - q)) + q * (1 - p * q) * (1 - p);
    case TWO_CACHES_LRU_LRU_INDEPENDENT:
        return independent;
    case TWO_CACHES_LRU_LRU:
        return independent + p * p * p * q * (1 - q) / (2 - p);
    default:
        return 1 - p;
    }
}

double two_caches_threshold(enum two_caches kind, double popularity)
{
    double q = popularity;
    double skew = (2 * q - 1) * (2 * q - 1);
    switch (kind) {
    case TWO_CACHES_LFU_LFU:
    case TWO_CACHES_LRU_LFU:
        return (2 * q - 1) / q;
    case TWO_CACHES_LRU_LRU_INDEPENDENT:
        return skew / (3 * q * q - 3 * q + 1);
    case TWO_CACHES_LRU_LRU: {
        /* Equation (24), with the square root moved to the denominator to avoid 0 / 0 at q =
         * 0.5. */
        double half_sum = 3 - 10 * q * (1 - q);
        return 4 * skew / (half_sum + sqrt(half_sum * half_sum - 8 * skew * skew));
    }
    default:
        return NAN;
    }
}
