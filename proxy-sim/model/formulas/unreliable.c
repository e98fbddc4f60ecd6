#include "proxy-sim/model/formulas/unreliable.h"

#include <math.h>
#include <stdlib.h>

#include "patches/replication/copies.h"

enum {
    THRESHOLD_HALVINGS = 20,
};

static double choose(unsigned from, unsigned taken)
{
    double ways = 1;
    for (unsigned i = 0; i < taken; i++)
        ways *= ((double)from - i) / (i + 1);
    return ways;
}

bool unreliable_is_equal(const struct unreliable_system *system)
{
    for (unsigned i = 1; i < system->count; i++)
        if (system->parts[i] != system->parts[0])
            return false;
    return true;
}

double unreliable_average_floor(const struct unreliable_system *system)
{
    double chance = 0;
    for (unsigned copies = 1; copies <= system->copies.most; copies++)
        chance += system->copies.chance[copies - 1] * pow(1 - system->success, copies);
    return chance;
}

static int largest_first(const void *one, const void *other)
{
    return (*(const double *)one < *(const double *)other) -
           (*(const double *)one > *(const double *)other);
}

/* For each number of caches that answer, the mean over all such subsets of the last factor of L. */
static void mean_over_subsets(const struct unreliable_system *system, double *means)
{
    double powers[REPLICAS_MAX];
    for (unsigned i = 0; i < system->count; i++)
        powers[i] = pow(system->count * system->parts[i], system->exponent);
    qsort(powers, system->count, sizeof *powers, largest_first);
    for (replica_set subset = 1; subset < replica_set_of(system->count); subset++) {
        double sum = 0;
        double discount = 1;
        for (replica_set rest = subset; rest != 0;) {
            sum += discount * powers[replica_set_take(&rest)];
            discount *= 1 - system->success;
        }
        /* A cache has size 0 only if links never fail, and then this subset has no weight. */
        if (sum > 0)
            means[replica_set_size(subset)] += pow(sum, 1 / system->exponent - 1);
    }
    for (unsigned size = 1; size <= system->count; size++)
        means[size] /= choose(system->count, size);
}

/* Corollary 1: with equal caches all subsets of a size are alike. */
static void mean_for_equals(const struct unreliable_system *system, double *means)
{
    double sum = 0;
    for (unsigned size = 1; size <= system->count; size++) {
        sum += pow(1 - system->success, size - 1);
        means[size] = pow(sum, 1 / system->exponent - 1);
    }
}

/* The sum of L(m, b) mu(m). */
static double layout_factor(const struct unreliable_system *system)
{
    double means[REPLICAS_MAX + 1] = {0};
    if (unreliable_is_equal(system))
        mean_for_equals(system, means);
    else if (system->count <= UNRELIABLE_UNEQUAL_MAX)
        mean_over_subsets(system, means);
    else
        return NAN;
    double factor = 0;
    for (unsigned copies = 1; copies <= system->copies.most; copies++)
        for (unsigned up = 1; up <= copies; up++)
            factor += system->copies.chance[copies - 1] * choose(copies, up) *
                      pow(system->success, up) * pow(1 - system->success, copies - up) * means[up];
    return factor;
}

double unreliable_excess(const struct unreliable_system *system)
{
    double alpha = system->exponent;
    double one_reliable_cache = /* equation (1) */
        pow(tgamma(1 - 1 / alpha), alpha) / alpha * system->scale /
        pow(system->capacity, alpha - 1);
    return layout_factor(system) * pow(copies_mean(&system->copies), alpha - 1) *
           one_reliable_cache;
}

struct unreliable_system unreliable_equal_split(const struct unreliable_system *system,
                                                unsigned count)
{
    struct unreliable_system split = *system;
    split.count = count;
    split.copies = (struct copies){.most = count};
    split.copies.chance[count - 1] = 1;
    for (unsigned i = 0; i < count; i++)
        split.parts[i] = 1.0 / count;
    return split;
}

struct unreliable_system unreliable_unequal_split(const struct unreliable_system *system)
{
    struct unreliable_system split = unreliable_equal_split(system, system->count);
    double total = 0;
    for (unsigned i = 0; i < split.count; i++) {
        split.parts[i] = pow(1 - system->success, i / system->exponent);
        total += split.parts[i];
    }
    for (unsigned i = 0; i < split.count; i++)
        split.parts[i] /= total;
    return split;
}

void unreliable_whole_objects(const struct unreliable_system *system, uint64_t *objects)
{
    double shortfalls[REPLICAS_MAX] = {0};
    uint64_t left = (uint64_t)system->capacity;
    for (unsigned i = 0; i < system->count; i++) {
        objects[i] = (uint64_t)(system->parts[i] * system->capacity);
        shortfalls[i] = system->parts[i] * system->capacity - (double)objects[i];
        left -= objects[i] < left ? objects[i] : left;
    }
    for (; left > 0; left--) {
        unsigned neediest = 0;
        for (unsigned i = 1; i < system->count; i++)
            if (shortfalls[i] > shortfalls[neediest])
                neediest = i;
        objects[neediest]++;
        shortfalls[neediest]--;
    }
}

unsigned unreliable_best_count(const struct unreliable_system *system)
{
    unsigned best = 1;
    double fewest = INFINITY;
    for (unsigned count = 1; count <= REPLICAS_MAX && count <= system->capacity; count++) {
        struct unreliable_system split = unreliable_equal_split(system, count);
        double misses = unreliable_average_floor(&split) + unreliable_excess(&split);
        if (misses < fewest) {
            fewest = misses;
            best = count;
        }
    }
    return best;
}

double unreliable_best_count_limit(const struct unreliable_system *system)
{
    return (1 - system->exponent) / log(1 - system->success) * log(system->capacity);
}

static double unequal_over_equal(const struct unreliable_system *system)
{
    struct unreliable_system unequal = unreliable_unequal_split(system);
    struct unreliable_system equal = unreliable_equal_split(system, system->count);
    return layout_factor(&unequal) / layout_factor(&equal);
}

double unreliable_rho(const struct unreliable_system *system)
{
    double ratio = unequal_over_equal(system);
    return ratio > 1 ? 1 : ratio;
}

/* Uses bisection, because the ratio is also 1 at a success of 0, and an interpolating search could
 * find that root. */
double unreliable_threshold(const struct unreliable_system *system)
{
    if (system->count == 1 || system->count > UNRELIABLE_UNEQUAL_MAX)
        return NAN;
    struct unreliable_system trial = *system;
    trial.success = 0.5;
    for (int i = 0; i < THRESHOLD_HALVINGS; i++)
        trial.success += ldexp(unequal_over_equal(&trial) > 1 ? 0.25 : -0.25, -i);
    return trial.success;
}
